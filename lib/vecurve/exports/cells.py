"""One column of an export, in the form that every format is brought to."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vecurve.arrays import Flags, Floats, Ints
from vecurve.config.data import NARROW, label_key

# Spaces, and the zero-width characters that pasting and joining files leave behind.
_PADDING = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"


def trimmed(text: str) -> str:
    return text.strip(_PADDING)


def word_key(text: str) -> str:
    """As `label_key`, and a full stop after a word is no part of it."""
    key = label_key(text)
    return key[:-1] if key.endswith(".") and key[-3:-1].isalpha() else key


@dataclass(frozen=True)
class Declared:
    """A code that the file itself calls missing, and the label that may say why."""

    code: str
    label: str = ""


@dataclass(frozen=True)
class Cells:
    """n cells, not yet given a meaning.

    Attributes
    ----------
    text
        An Arrow array of what a reader would see: trimmed, and "" if empty. Stored dates are ISO.
    number
        The value where the file stores a number, so that no decimal mark applies; otherwise NaN.
    code
        For a column with value labels, the text of the codes behind them.
    declared, declarations
        For a column with codes that the file calls missing: each cell's index among them, or -1.
        Such a cell is empty.
    """

    text: Any
    number: Floats
    code: Any = None
    declared: Ints | None = None
    declarations: tuple[Declared, ...] = ()

    @classmethod
    def of_text(cls, text: Any) -> Self:
        array = text if isinstance(text, pa.Array) else pa.array(text, pa.large_string())
        tidy = pc.utf8_trim(array.cast(pa.large_string()), _PADDING).fill_null("")
        return cls(tidy, np.full(len(tidy), np.nan))

    @classmethod
    def of_numbers(cls, number: Floats) -> Self:
        whole = (np.abs(number) < 2**53) & (number == np.floor(number))
        digits = pa.array(np.where(whole, number, 0).astype(np.int64)).cast(pa.large_string())
        shortest = pa.array(number, from_pandas=True).cast(pa.large_string())
        return cls(pc.if_else(whole, digits, shortest).fill_null(""), number)

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        parts = parts or [cls.of_text([])]
        text = pa.concat_arrays([part.text for part in parts])
        return cls(text, np.concatenate([part.number for part in parts]))

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, index: int) -> str:
        return str(self.text[int(index)].as_py())

    def take(self, index: Ints) -> "Cells":
        """An index of -1 gives an empty cell."""
        chosen = pa.array(index, mask=index < 0)
        code = None if self.code is None else self.code.take(chosen).fill_null("")
        number = np.append(self.number, np.nan)[index]
        declared = None if self.declared is None else np.append(self.declared, -1)[index]
        text = self.text.take(chosen).fill_null("")
        return Cells(text, number, code, declared, self.declarations)

    def blanked(self, where: Flags) -> "Cells":
        return self.take(np.where(where, -1, np.arange(len(self)))) if where.any() else self

    @property
    def empty(self) -> Flags:
        return flags(pc.equal(self.text, ""))

    def matches(self, pattern: str) -> Flags:
        """Whether each cell is, as a whole and in any case, this regular expression."""
        return flags(pc.match_substring_regex(self.text, f"^(?:{pattern})$", ignore_case=True))

    def replaced(self, pattern: str, replacement: str) -> "Cells":
        text = pc.replace_substring_regex(self.text, f"(?i){pattern}", replacement)
        return Cells(text, self.number)

    def distinct(self) -> tuple[Ints, list[str]]:
        """Each cell's index into the different texts, and those texts."""
        encoded = self.text.dictionary_encode()
        return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()

    def among(self, labels: Iterable[str]) -> Flags:
        keys = set(map(word_key, labels))
        if not keys:
            return np.zeros(len(self), dtype=bool)
        index, texts = self.distinct()
        return np.array([word_key(text) in keys for text in texts], dtype=bool)[index]

    def coded_as(self, codes: Collection[str]) -> Flags:
        """Whether each cell is one of these, by its text, its number or the code behind a label."""
        listed = self.among(codes)
        for code in codes:
            with suppress(ValueError):
                listed |= self.number == float(code)
        listed &= ~self.empty
        if self.code is not None:
            behind = Cells.of_text(self.code)
            listed |= behind.among(codes) & ~behind.empty
        keys = set(map(word_key, codes)) - {""}
        return listed | self.declared_as(
            lambda d: bool({word_key(d.code), word_key(d.label)} & keys)
        )

    def declared_as(self, test: Callable[[Declared], bool]) -> Flags:
        if self.declared is None:
            return np.zeros(len(self), dtype=bool)
        return np.array([*map(test, self.declarations), False])[self.declared]

    def declared_as_one_of(self, words: str) -> Flags:
        """A file may call a code missing, and give it a label that says more."""
        return self.declared_as(lambda d: bool(re.fullmatch(words, label_key(d.label))))

    def narrowed(self) -> "Cells":
        """With ASCII in place of full-width digits and letters, unless among other scripts."""
        if pc.all(pc.string_is_ascii(self.text), min_count=0).as_py():
            return self
        wide = self.matches("[ -~]*[！-～][ -~！-～]*")
        if not wide.any():
            return self
        narrow = [text.translate(NARROW) for text in self.text.filter(wide).to_pylist()]
        text = pc.replace_with_mask(self.text, wide, pa.array(narrow, pa.large_string()))
        return replace(self, text=text)

    def spelt_as(self, labels: Collection[str]) -> "Cells":
        """The value labels, unless it is only the codes behind them that `labels` lists."""
        if self.code is None or (self.among(labels) & ~self.empty).any():
            return self
        codes = Cells.of_text(self.code)
        return codes if codes.among(labels).any() else self

    def series(self) -> "pd.Series[str]":
        return pd.Series(self.text, dtype="str")


def flags(array: Any) -> Flags:
    return np.array(array.to_numpy(zero_copy_only=False), dtype=bool)
