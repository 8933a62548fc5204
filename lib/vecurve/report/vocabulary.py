"""The words for a trial whose control arm had another vaccine.

Every sentence, axis and heading is written for a trial against placebo, and then passes through a
`Vocabulary`. So a new sentence cannot call a relative efficacy absolute by oversight.
"""

import re
from dataclasses import dataclass
from functools import cached_property

_WORDS = r"""
    (?P<relative> [Rr]elative\ efficacy | [Ee]fficacy\ relative\ to | rVE\(s\) )
  | (?P<efficacy> \b(?:[Vv]accine\ )?[Ee]fficacy\b )
  | (?P<harm> \b[Hh]arm\b )
  | (?P<curve> \bVE\b )
  | (?P<noun> \b(?:with|to|or|than|under|against)\ placebo\b(?!\ (?:recipient|arm|case|risk)) )
  | (?P<adjective> \b[Pp]lacebo\b )
"""


@dataclass(frozen=True)
class Vocabulary:
    """Without a `comparator` it changes nothing. Nor does it ever change the user's `labels`."""

    comparator: str | None = None
    labels: tuple[str, ...] = ()

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        words = re.compile(_WORDS, re.VERBOSE)
        kept = [text for text in (self.comparator or "", *self.labels) if words.search(text)]
        longest_first = sorted(kept, key=len, reverse=True)
        return re.compile("|".join([*map(re.escape, longest_first), _WORDS]), re.VERBOSE)

    def __call__(self, text: str) -> str:
        """The first mention of efficacy in a text names the comparator, and the rest are short."""
        if self.comparator is None:
            return text
        named = "fficacy relative to" in text

        def replacement(match: re.Match[str]) -> str:
            nonlocal named
            found = match[0]
            if match.lastgroup == "efficacy" and not named:
                named = True
                return f"{found} relative to {self.comparator}"
            if match.lastgroup == "efficacy":
                return f"{'Relative' if found[0].isupper() else 'relative'} efficacy"
            if match.lastgroup == "harm":  # to protect less than another vaccine is not to harm
                return "Excess risk" if found[0].isupper() else "excess risk"
            if match.lastgroup == "curve":
                return "rVE"
            if match.lastgroup == "noun":
                return found.replace("placebo", "the comparator")
            if match.lastgroup == "adjective":
                return "Comparator" if found[0].isupper() else "comparator"
            return found

        return self._pattern.sub(replacement, text)


AGAINST_PLACEBO = Vocabulary()
