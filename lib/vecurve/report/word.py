"""A lock's report as a Word document, with real headings, captions, tables and figures."""

import io
import zipfile
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph

from vecurve.report.blocks import Beside, Block, Flow, Report, Section, Text, Warnings
from vecurve.report.characters import printable
from vecurve.report.labels import capital
from vecurve.report.lock import describe
from vecurve.report.plotting import Picture
from vecurve.report.published import read_lock
from vecurve.report.sentences import Answer
from vecurve.report.table import Table

# In millimetres.
PAGE, MARGIN, WIDEST_CHARACTER = (210, 297), 22, 2.4
FIGURE_SCALE, TALLEST = 0.9, 600
# Each style's size in points, its colour, whether it is bold, and the space before and after it.
_STYLES = {
    "Normal": (10, "000000", False, 0, 6),
    "Title": (20, "1C2429", True, 0, 4),
    "Subtitle": (11, "505C64", False, 0, 10),
    "Heading 1": (14, "1C2429", True, 14, 4),
    "Heading 2": (11.5, "0072B2", True, 14, 4),
    "Caption": (9, "1C2429", True, 8, 3),
    "Header": (8, "505C64", False, 0, 0),
    "Footer": (8, "505C64", False, 0, 0),
    "Question": (9.5, "0072B2", True, 8, 1),
    "Finding": (11.5, "000000", True, 0, 3),
    "Note": (8.5, "505C64", False, 4, 4),
    "Alert": (11, "B34E00", False, 6, 6),
    "Table Text": (8.5, "000000", False, 1.5, 1.5),
    "Table Heading": (8.5, "000000", True, 1.5, 1.5),
}


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def _field(paragraph: Paragraph, instruction: str, shown: int) -> None:
    """A number that Word keeps up to date, also after it is pasted into another document."""
    field = _element("fldSimple", instr=instruction)
    field.append(paragraph.add_run(str(shown))._r)
    paragraph._p.append(field)


class _Writer:
    def __init__(self, report: Report) -> None:
        self.document, self._numbers = docx.Document(), Counter[str]()
        self._styles = {name: self._style(name, *values) for name, values in _STYLES.items()}
        self._styles["List Bullet"] = self.document.styles["List Bullet"].style_id
        page, about = self.document.sections[0], self.document.core_properties
        page.page_width, page.page_height = map(Mm, PAGE)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(MARGIN)
        page.header.paragraphs[0].text = printable(f"{report.title}. {report.subtitle}")
        page.footer.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.RIGHT
        _field(page.footer.paragraphs[0], "PAGE", 1)
        about.title, about.author, about.comments = printable(report.title)[:255], "vecurve", ""
        about.created = about.modified = datetime(2000, 1, 1)
        self._text("Title", report.title)
        self._text("Subtitle", report.subtitle)
        self._blocks(report.blocks, 1)

    def _style(
        self, name: str, size: float, colour: str, bold: bool, before: float, after: float
    ) -> str:
        styles = self.document.styles
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        font, layout = styles[name].font, styles[name].paragraph_format
        styles[name].element.get_or_add_rPr().clear()
        font.name, font.size, font.bold = "Arial", Pt(size), bold
        font.color.rgb = RGBColor.from_string(colour)
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.05
        return str(styles[name].style_id)

    def _text(
        self,
        style: str,
        text: str,
        lead: str = "",
        into: Paragraph | None = None,
        keep: bool = False,
    ) -> Paragraph:
        """`keep` holds it on one page with what follows."""
        paragraph = into or self.document.add_paragraph()
        paragraph._p.style = self._styles[style]  # by name, each would search all the styles
        if keep:
            paragraph.paragraph_format.keep_with_next = True
        if lead:
            paragraph.add_run(printable(f"{lead} ")).bold = True
        paragraph.add_run(printable(text))
        return paragraph

    def _blocks(self, blocks: Iterable[Block], depth: int) -> None:
        for block in blocks:
            match block:
                case Section():
                    heading = self._text(f"Heading {depth}", block.title)
                    heading.paragraph_format.page_break_before = bool(block.anchor)
                    if block.subtitle:
                        self._text("Subtitle", block.subtitle, keep=True)
                    self._blocks(block.blocks, depth + 1)
                case Text():
                    style = {"plain": "Normal", "note": "Note", "alert": "Alert"}[block.kind]
                    self._text(style, block.text, block.lead)
                case Answer():
                    self._answer(block)
                case Warnings():
                    for notice in block.notices:
                        lead = f"{capital(notice.code.replace('_', ' '))}."
                        self._text("List Bullet", notice.message, lead)
                case Beside():
                    self._blocks((inner for part in block.parts for inner in part), depth)
                case Flow():
                    self._table(block.table)
                case Table():
                    self._table(block)
                case Picture():
                    self._picture(block)

    def _answer(self, answer: Answer) -> None:
        self._text("Question", answer.question, keep=True)
        self._text("Finding", answer.finding, keep=bool(answer.details))
        for detail in answer.details:
            self._text("Normal", detail)
        if answer.assumption:
            self._text("Note", answer.assumption, "It assumes that")

    def _caption(self, kind: str, text: str) -> None:
        self._numbers[kind] += 1
        paragraph = self._text("Caption", f"{kind} ", keep=True)
        _field(paragraph, f"SEQ {kind} \\* ARABIC", self._numbers[kind])
        paragraph.add_run(printable(f". {text}")).bold = False

    def _picture(self, picture: Picture) -> None:
        self._caption("Figure", picture.caption)
        sheet = picture.sheet
        scale = min(FIGURE_SCALE, TALLEST / (sheet.bottom - sheet.top))
        run = self.document.add_paragraph().add_run()
        shape = run.add_picture(io.BytesIO(picture.png()), Pt(scale * sheet.width))
        shape._inline.docPr.set("descr", printable(picture.description))

    def _table(self, table: Table) -> None:
        self._caption("Table", table.caption)
        columns, grid = table.columns, self.document.add_table(0, len(table.columns))
        grid.autofit = False
        borders = _element("tblBorders")
        for side, colour in (("top", "000000"), ("bottom", "000000"), ("insideH", "CCD3D8")):
            borders.append(_element(side, val="single", sz="4", color=colour))
        grid._tbl.tblPr.find(qn("w:tblLayout")).addprevious(borders)
        shares = [column.width + 5 for column in columns]
        each = min((PAGE[0] - 2 * MARGIN) / sum(shares), WIDEST_CHARACTER)
        for column, share in zip(grid.columns, shares, strict=True):
            column.width = Mm(each * share)

        def add(texts: list[str], style: str, keep: bool) -> Any:
            row = grid.add_row()
            row._tr.get_or_add_trPr().append(_element("cantSplit"))
            cells = row.cells if len(texts) > 1 else [row.cells[0].merge(row.cells[-1])]
            for cell, column, text in zip(cells, columns, texts, strict=False):
                paragraph = self._text(style, text, into=cell.paragraphs[0], keep=keep)
                if column.numeric and len(texts) > 1:
                    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            return row._tr.trPr

        add([c.heading for c in columns], "Table Heading", True).append(_element("tblHeader"))
        size = len(columns[0].cells)
        for heading, rows in table.runs:
            if heading:
                add([heading], "Table Heading", True)
            for k in rows:
                add([column.cells[k] for column in columns], "Table Text", k + 1 < size < 15)
        self._text("Table Text", "")


def word_document(report: Report) -> bytes:
    """Equal reports give equal bytes."""
    saved, undated = io.BytesIO(), io.BytesIO()
    _Writer(report).document.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(undated, "w") as archive:
        for name in source.namelist():
            archive.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return undated.getvalue()


def word_report(lock_folder: Path) -> bytes:
    """From a published lock or a bundle. No participant's data are read."""
    return word_document(describe(read_lock(lock_folder)))
