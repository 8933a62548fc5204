"""What a report is made of. The page and the Word document are two renderings of these."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from string import ascii_uppercase
from typing import Literal

from vecurve.report.plotting import Picture
from vecurve.report.table import Table
from vecurve.report.vocabulary import Vocabulary


@dataclass(frozen=True)
class Text:
    """A paragraph, which opens with `lead` in bold.

    It ends by pointing to those figures, tables and sections in `see` that the report has.
    """

    text: str
    kind: Literal["plain", "note", "alert", "conclusion"] = "plain"
    lead: str = ""
    see: tuple[str, ...] = ()


@dataclass(frozen=True)
class Answer:
    """`finding` can be read alone. A row of a table has it as `brief`, with `evidence` below."""

    question: str
    finding: str
    brief: str
    evidence: str = ""
    details: tuple[str, ...] = ()
    assumption: str = ""

    def reworded(self, say: Vocabulary) -> "Answer":
        texts = map(say, (self.question, self.finding, self.brief, self.evidence))
        question, finding, brief, evidence = texts
        details = tuple(map(say, self.details))
        return Answer(question, finding, brief, evidence, details, say(self.assumption))


@dataclass(frozen=True)
class Bullets:
    items: Sequence[Text]


@dataclass(frozen=True)
class Beside:
    """Side by side in twos, where there is room. Each part is one or more blocks."""

    parts: Sequence[Sequence["Block"]]


@dataclass(frozen=True)
class Section:
    """One with an `anchor` is numbered and in the contents. A `folded` one opens on demand."""

    title: str
    blocks: Sequence["Block"]
    anchor: str = ""
    subtitle: str = ""
    folded: bool = False
    new_page: bool = False


Block = Text | Answer | Bullets | Table | Picture | Beside | Section


def beside(*blocks: Block | None) -> Beside:
    return Beside([[block] for block in blocks if block])


def walk(blocks: Iterable[Block]) -> Iterator[Block]:
    """Each block and those within it, in the order of reading."""
    for block in blocks:
        yield block
        if isinstance(block, Section):
            yield from walk(block.blocks)
        elif isinstance(block, Beside):
            yield from walk(inner for part in block.parts for inner in part)
        elif isinstance(block, Bullets):
            yield from block.items


@dataclass(frozen=True)
class Numbered:
    """A figure, table, section or appendix as others refer to it, and the id of its place."""

    kind: str
    number: str
    anchor: str

    def __str__(self) -> str:
        return f"{self.kind} {self.number}"


@dataclass(frozen=True)
class Report:
    """`unshown` tables and figures are only saved as files."""

    title: str
    subtitle: str
    first_page: Sequence[Block]
    sections: Sequence[Section] = ()
    appendices: Sequence[Section] = ()
    unshown: Sequence[Table | Picture] = ()

    @property
    def blocks(self) -> list[Block]:
        return [*self.first_page, *self.sections, *self.appendices]

    @cached_property
    def contents(self) -> list[tuple[int, Numbered, Section]]:
        """Each numbered section, with its depth."""
        tops = [("Section", str(k), section) for k, section in enumerate(self.sections, 1)]
        tops += [
            ("Appendix", *pair) for pair in zip(ascii_uppercase, self.appendices, strict=False)
        ]
        listed = []
        for kind, number, section in tops:
            listed.append((1, Numbered(kind, number, section.anchor), section))
            inner = [part for part in section.blocks if isinstance(part, Section) and part.anchor]
            for k, part in enumerate(inner, 1):
                listed.append((2, Numbered(kind, f"{number}.{k}", part.anchor), part))
        return listed

    @cached_property
    def numbers(self) -> dict[str, Numbered]:
        """By a section's anchor, or the name of a figure's or a table's file."""
        found = {section.anchor: numbered for _, numbered, section in self.contents}
        counts = Counter[str]()
        for block in walk(self.blocks):
            if isinstance(block, Picture | Table):
                kind = "Figure" if isinstance(block, Picture) else "Table"
                counts[kind] += 1
                found[block.file] = Numbered(
                    kind, str(counts[kind]), f"{kind.lower()}-{counts[kind]}"
                )
        return found

    def references(self, text: Text) -> list[Numbered]:
        return [self.numbers[name] for name in text.see if name in self.numbers]

    def heading(self, section: Section) -> str:
        numbered = self.numbers.get(section.anchor)
        if numbered is None:
            return section.title
        if numbered.number.isalpha():
            return f"{numbered}. {section.title}"
        return f"{numbered.number}. {section.title}"


def reworded(report: Report, say: Vocabulary) -> Report:
    def text(block: Text) -> Text:
        return replace(block, text=say(block.text), lead=say(block.lead))

    def section(block: Section) -> Section:
        return replace(block, title=say(block.title), blocks=each(block.blocks))

    def one(block: Block) -> Block:
        match block:
            case Text():
                return text(block)
            case Section():
                return section(block)
            case Bullets():
                return Bullets([text(item) for item in block.items])
            case Beside():
                return Beside([each(part) for part in block.parts])
            case Answer() | Table() | Picture():
                return block.reworded(say)

    def each(blocks: Sequence[Block]) -> list[Block]:
        return [one(block) for block in blocks]

    return replace(
        report,
        first_page=each(report.first_page),
        sections=[section(block) for block in report.sections],
        appendices=[section(block) for block in report.appendices],
        unshown=[part.reworded(say) for part in report.unshown],
    )
