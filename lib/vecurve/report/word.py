"""A lock's report as a Word document, with real headings, captions, tables and figures."""

import io
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph

from vecurve.report.as_matplotlib import as_png
from vecurve.report.blocks import Answer, Beside, Block, Bullets, Report, Section, Text, walk
from vecurve.report.characters import printable
from vecurve.report.labels import listed
from vecurve.report.lock import describe
from vecurve.report.plan_record import History
from vecurve.report.plotting import Picture
from vecurve.report.published import read_lock
from vecurve.report.table import Column, Table

# In millimetres.
PAGE, MARGIN, WIDEST_CHARACTER = (210, 297), 17, 2.4
TEXT_WIDTH = PAGE[0] - 2 * MARGIN
FIGURE_WIDTH, TALLEST = 82, 225
# Each style's size in points, its colour, whether it is bold, and the space before and after it.
_STYLES = {
    "Normal": (9, "000000", False, 0, 5),
    "Title": (18, "1C2429", True, 0, 4),
    "Subtitle": (9.5, "505C64", False, 0, 8),
    "Heading 1": (13, "1C2429", True, 12, 4),
    "Heading 2": (11, "00598C", True, 12, 4),
    "Heading 3": (9.5, "1C2429", True, 10, 3),
    "Contents Heading": (13, "1C2429", True, 0, 4),
    "toc 1": (9, "000000", True, 2, 0),
    "toc 2": (8.5, "000000", False, 0, 0),
    "Caption": (8, "1C2429", False, 6, 3),
    "Header": (8, "505C64", False, 0, 0),
    "Footer": (8, "505C64", False, 0, 0),
    "Conclusion": (10, "000000", False, 0, 4),
    "Question": (8.5, "00598C", True, 6, 1),
    "Finding": (9.5, "000000", True, 0, 2),
    "Note": (8, "505C64", False, 3, 3),
    "Alert": (9.5, "000000", False, 5, 6),
    "Table Text": (8, "000000", False, 1.5, 1.5),
    "Table Heading": (8, "000000", True, 1.5, 1.5),
    "Gap": (3, "000000", False, 0, 0),
}
_SHADES = {"Conclusion": "EAF3F9", "Alert": "FDF3EA"}
_TEXT_STYLES = {"plain": "Normal", "note": "Note", "alert": "Alert", "conclusion": "Conclusion"}


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def _field(paragraph: Paragraph, instruction: str, shown: str) -> None:
    """A number that Word keeps up to date, also after it is pasted into another document."""
    field = _element("fldSimple", instr=instruction)
    field.append(paragraph.add_run(shown)._r)
    paragraph._p.append(field)


def _field_mark(paragraph: Paragraph, kind: str) -> None:
    paragraph.add_run()._r.append(_element("fldChar", fldCharType=kind))


def _share(column: Column) -> int:
    """Of a table's width. A column of whole sentences gets twice the room."""
    return (column.width + 5) * (2 if max(map(len, column.cells), default=0) > 70 else 1)


def _bookmark(anchor: str) -> str:
    return f"_Toc_{anchor.replace('-', '_')}"


class _Writer:
    """`_into` is the document, or the cell of a table that sets two things side by side."""

    def __init__(self, report: Report) -> None:
        self.document, self._report, self._bookmarks = docx.Document(), report, 0
        self._into: Any = self.document
        self._styles = {name: self._style(name, *values) for name, values in _STYLES.items()}
        self._styles["List Bullet"] = self.document.styles["List Bullet"].style_id
        self._set_up_pages()
        self._text("Title", report.title)
        self._text("Subtitle", report.subtitle)
        self._blocks(report.first_page, 1)
        self._contents()
        self._blocks([*report.sections, *report.appendices], 1)

    def _set_up_pages(self) -> None:
        report = self._report
        page, about = self.document.sections[0], self.document.core_properties
        page.page_width, page.page_height = map(Mm, PAGE)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(MARGIN)
        page.header_distance = page.footer_distance = Mm(MARGIN / 2)
        page.different_first_page_header_footer = True
        page.header.paragraphs[0].text = printable(f"{report.title}. {report.subtitle}")
        page.footer.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.RIGHT
        _field(page.footer.paragraphs[0], "PAGE", "1")
        about.title, about.author, about.comments = printable(report.title)[:255], "vecurve", ""
        about.created = about.modified = datetime(2000, 1, 1)

    def _style(
        self, name: str, size: float, colour: str, bold: bool, before: float, after: float
    ) -> str:
        styles = self.document.styles
        if name not in styles:
            style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=name.startswith("toc"))
            style.base_style = styles["Normal"]
        if name in _SHADES:  # before the spacing, which the format wants after it
            shade = _element("shd", val="clear", color="auto", fill=_SHADES[name])
            styles[name].element.get_or_add_pPr().append(shade)
        font, layout = styles[name].font, styles[name].paragraph_format
        styles[name].element.get_or_add_rPr().clear()
        font.name, font.size, font.bold = "Arial", Pt(size), bold
        font.color.rgb = RGBColor.from_string(colour)
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.0
        if name.startswith("toc"):
            layout.left_indent = Mm(5 if name == "toc 2" else 0)
            layout.tab_stops.add_tab_stop(Mm(TEXT_WIDTH), WD_TAB_ALIGNMENT.RIGHT)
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
        paragraph = into or self._into.add_paragraph()
        paragraph._p.style = self._styles[style]  # by name, each would search all the styles
        if keep:
            paragraph.paragraph_format.keep_with_next = True
        if lead:
            paragraph.add_run(printable(f"{lead} ")).bold = True
        paragraph.add_run(printable(text))
        return paragraph

    def _paragraph(self, style: str, block: Text) -> None:
        targets = listed(map(str, self._report.references(block)))
        self._text(style, f"{block.text} See {targets}." if targets else block.text, block.lead)

    def _contents(self) -> None:
        """A field, whose page numbers Word works out when it opens the document."""
        self._text("Contents Heading", "Contents").paragraph_format.page_break_before = True
        settings = self.document.settings.element
        settings.find(qn("w:compat")).addprevious(_element("updateFields", val="true"))
        entries = self._report.contents
        for k, (depth, _, section) in enumerate(entries):
            paragraph = self._text(f"toc {depth}", "")
            if k == 0:
                _field_mark(paragraph, "begin")
                instruction = _element("instrText")
                instruction.text = 'TOC \\o "1-2" \\h'
                paragraph.add_run()._r.append(instruction)
                _field_mark(paragraph, "separate")
            link = _element("hyperlink", anchor=_bookmark(section.anchor))
            link.append(paragraph.add_run(printable(self._report.heading(section)) + "\t")._r)
            paragraph._p.append(link)
            _field(paragraph, f"PAGEREF {_bookmark(section.anchor)} \\h", "")
            if k == len(entries) - 1:
                _field_mark(paragraph, "end")

    def _blocks(self, blocks: Iterable[Block], depth: int) -> None:
        for block in blocks:
            match block:
                case Section():
                    self._section(block, depth)
                case Text():
                    self._paragraph(_TEXT_STYLES[block.kind], block)
                case Answer():
                    self._answer(block)
                case Bullets():
                    for item in block.items:
                        self._paragraph("List Bullet", item)
                case Beside():
                    self._beside(block, depth)
                case Table():
                    self._table(block)
                case Picture():
                    self._picture(block)

    def _section(self, section: Section, depth: int) -> None:
        heading = self._text(
            f"Heading {depth if section.anchor else 3}", self._report.heading(section)
        )
        heading.paragraph_format.page_break_before = section.new_page
        if section.anchor:
            self._bookmarks += 1
            number = str(self._bookmarks)
            heading._p.insert(
                1, _element("bookmarkStart", id=number, name=_bookmark(section.anchor))
            )
            heading._p.append(_element("bookmarkEnd", id=number))
        if section.subtitle:
            self._text("Subtitle", section.subtitle, keep=True)
        self._blocks(section.blocks, depth + 1)

    def _beside(self, block: Beside, depth: int) -> None:
        """In the cells of a table without lines. A real table needs the page's whole width."""
        if len(block.parts) < 2 or any(isinstance(inner, Table) for inner in walk([block])):
            self._blocks((inner for part in block.parts for inner in part), depth)
            return
        grid = self.document.add_table((len(block.parts) + 1) // 2, 2)
        for cell, part in zip(
            (c for row in grid.rows for c in row.cells), block.parts, strict=False
        ):
            self._into = cell
            self._blocks(part, depth)
            cell._tc.remove(cell.paragraphs[0]._p)
        self._into = self.document
        self._text("Gap", "")

    def _answer(self, answer: Answer) -> None:
        self._text("Question", answer.question)
        self._text("Finding", answer.finding)
        if answer.details:
            self._text("Normal", " ".join(answer.details))
        if answer.assumption:
            self._text("Normal", f"It assumes that {answer.assumption}")

    def _caption(self, part: Table | Picture) -> None:
        numbered = self._report.numbers[part.file]
        paragraph = self._text("Caption", "", numbered.kind, keep=isinstance(part, Table))
        _field(paragraph, f"SEQ {numbered.kind} \\* ARABIC", numbered.number)
        paragraph.add_run(printable(f". {part.caption}"))

    def _picture(self, picture: Picture) -> None:
        drawing = picture.drawing
        width = min(FIGURE_WIDTH, TALLEST * drawing.width / (drawing.bottom - drawing.top))
        run = self._text("Table Text", "", keep=self._into is self.document).add_run()
        shape = run.add_picture(io.BytesIO(as_png(drawing)), Mm(width))
        shape._inline.docPr.set("descr", printable(picture.description))
        self._caption(picture)

    def _table(self, table: Table) -> None:
        self._caption(table)
        columns, grid = table.columns, self.document.add_table(0, len(table.columns))
        grid.autofit = False
        borders = _element("tblBorders")
        for side, colour in (("top", "000000"), ("bottom", "000000"), ("insideH", "CCD3D8")):
            borders.append(_element(side, val="single", sz="4", color=colour))
        grid._tbl.tblPr.find(qn("w:tblLayout")).addprevious(borders)
        shares = [_share(column) for column in columns]
        each = min(TEXT_WIDTH / sum(shares), WIDEST_CHARACTER)
        for column, share in zip(grid.columns, shares, strict=True):
            column.width = Mm(each * share)

        def add(texts: list[tuple[str, str]], style: str, keep: bool) -> Any:
            """Each cell has its text, and perhaps a note that makes the text bold."""
            row = grid.add_row()
            row._tr.get_or_add_trPr().append(_element("cantSplit"))
            cells = row.cells if len(texts) > 1 else [row.cells[0].merge(row.cells[-1])]
            for cell, column, (text, note) in zip(cells, columns, texts, strict=False):
                first = cell.paragraphs[0]
                if column.notes and style == "Table Text":
                    self._text(style, f"\n{note}" if note else "", text, first, keep)
                else:
                    self._text(style, text, into=first, keep=keep)
                if column.numeric and len(texts) > 1:
                    first.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            return row._tr.trPr

        add([(c.heading, "") for c in columns], "Table Heading", True).append(_element("tblHeader"))
        size = len(columns[0].cells)
        for heading, rows in table.runs:
            if heading:
                add([(heading, "")], "Table Heading", True)
            for k in rows:
                texts = [(c.cells[k], c.notes[k] if c.notes else "") for c in columns]
                add(texts, "Table Text", k + 1 < size < 15)
        self._text("Table Text", "")


def word_document(report: Report) -> bytes:
    """Equal reports give equal bytes."""
    saved, undated = io.BytesIO(), io.BytesIO()
    _Writer(report).document.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(undated, "w") as archive:
        for name in source.namelist():
            archive.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return undated.getvalue()


def word_report(lock_folder: Path, history: History | None = None) -> bytes:
    """From a published lock or a bundle. No participant's data are read."""
    return word_document(describe(replace(read_lock(lock_folder), history=history)))
