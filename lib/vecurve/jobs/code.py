"""Which code a stage runs, and its digest: the reason why an edit reruns only what uses it."""

import platform
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

from vecurve import __version__
from vecurve._likelihood import ffi, lib
from vecurve.files import digest_of, sha256

PACKAGE = Path(__file__).parents[1]

# The libraries that can change a result, by the name under which they are imported.
LIBRARIES = {
    "jinja2": "jinja2",
    "matplotlib": "matplotlib",
    "numpy": "numpy",
    "pandas": "pandas",
    "pyarrow": "pyarrow",
    "pydantic": "pydantic",
    "pyreadstat": "pyreadstat",
    "python_calamine": "python-calamine",
    "rdata": "rdata",
    "scipy": "scipy",
}
TOOLS = ("cffi", "pyyaml", "snakemake")

_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*|.*)", re.MULTILINE)

_version = cache(version)
_sha256 = cache(sha256)


def _kernel() -> tuple[str, str]:
    return ffi.string(lib.vc_compiler()).decode(), ffi.string(lib.vc_source_digest()).decode()


def environment() -> dict[str, str]:
    return {
        "vecurve": __version__,
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "compiler": _kernel()[0],
        **{name: _version(name) for name in sorted([*LIBRARIES.values(), *TOOLS])},
    }


@cache
def _source(module: str) -> Path | None:
    """The package's own front page is left out: it is only a lazy way into the notebook API."""
    top, *parts = module.split(".")
    path = PACKAGE.joinpath(*parts)
    candidates = (
        [path.with_suffix(".py"), path / "__init__.py"] if top == "vecurve" and parts else []
    )
    return next((candidate for candidate in candidates if candidate.is_file()), None)


@cache
def _imports(source: Path) -> set[str]:
    """Matched rather than parsed, which would take longer than all the rest of planning."""
    names = set()
    for module, listed in _IMPORT.findall(source.read_text(encoding="utf-8")):
        words = re.findall(r"[\w.]+", listed)
        names |= {module, *(f"{module}.{word}" for word in words)} if module else set(words)
    return names


def modules_of(stage: str) -> set[str]:
    """Everything that a stage imports, directly or not, at start-up or later."""
    found: set[str] = set()
    waiting = {f"vecurve.stages.{stage}", "vecurve.stages.__main__"}
    while waiting:
        found.add(module := waiting.pop())
        if source := _source(module):
            waiting |= _imports(source) - found
    return found


@cache
def code_digest(stage: str) -> str:
    """Of the stage's sources and templates, and of the versions of what they run on."""
    modules = modules_of(stage)
    files = {source for module in modules if (source := _source(module))}
    if "jinja2" in modules:
        files |= {path for path in (PACKAGE / "report" / "templates").rglob("*") if path.is_file()}
    content = {path.relative_to(PACKAGE).as_posix(): _sha256(path) for path in sorted(files)}
    used = sorted({module.partition(".")[0] for module in modules}.intersection(LIBRARIES))
    versions = [platform.python_version(), *(_version(LIBRARIES[name]) for name in used)]
    return digest_of([content, versions, _kernel() if "vecurve._likelihood" in modules else None])
