"""Render a template, and collect the figures and tables that it shows as files beside it."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from vecurve.report import numbers
from vecurve.report.characters import printable
from vecurve.report.plotting import Picture
from vecurve.report.table import Table


def render(template: str, **context: Any) -> dict[str, str]:
    """The text of report.html and of each file under report/, by path."""
    files: dict[str, str] = {}

    def keep(part: Picture | Table) -> str:
        files.update({f"report/{name}": text for name, text in part.files().items()})
        return ""

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(keep=keep, numbers=numbers)
    return {"report.html": printable(environment.get_template(template).render(context))} | files
