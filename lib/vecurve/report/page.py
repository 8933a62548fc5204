"""Render a template, and collect the figures and tables that it shows as files beside it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from vecurve import parallel
from vecurve.report import numbers
from vecurve.report.characters import printable
from vecurve.report.plotting import Picture
from vecurve.report.table import Table


def render(template: str, cores: int = 1, **context: Any) -> dict[str, str]:
    """The text of report.html and of each file under report/, by path."""
    files: dict[str, str] = {}

    def keep(part: Picture | Table) -> str:
        files.update({f"report/{name}": text for name, text in part.files().items()})
        return ""

    def side_by_side(items: Sequence[Any], caller: Callable[[Any, int], str]) -> Markup:
        """`{% call(item, position) side_by_side(items) %}` is a loop that uses every core."""

        def one(k: int) -> tuple[str, dict[str, str]]:
            before = set(files)
            text = caller(items[k], k + 1)
            return text, {name: files[name] for name in files if name not in before}

        parts = parallel.each(one, len(items), cores)
        for _, kept in parts:
            files.update(kept)
        return Markup("").join(text for text, _ in parts)

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(keep=keep, side_by_side=side_by_side, numbers=numbers)
    return {"report.html": printable(environment.get_template(template).render(context))} | files
