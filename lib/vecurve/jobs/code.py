"""Which code a stage runs, and its digest: the reason why an edit reruns only what uses it."""

import platform
import re
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.util import resolve_name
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
    "scipy": "scipy",
}
TOOLS = ("cffi", "pillow", "python-docx", "pyyaml", "snakemake")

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
def imports_of(source: Path) -> set[str]:
    """Matched rather than parsed, which would take longer than all the rest of planning.

    `from a import b` gives both `a` and `a.b`, since `b` may be a module.
    """
    names = set()
    for module, listed in _IMPORT.findall(source.read_text(encoding="utf-8")):
        words = re.findall(r"[\w.]+", listed)
        if not module:
            names.update(words)
            continue
        if module.startswith("."):
            module = resolve_name(module, ".".join(source.parent.relative_to(PACKAGE.parent).parts))
        names.add(module)
        names.update(f"{module}.{word}" for word in words)
    return names


def modules_of(stage: str) -> set[str]:
    """Everything that a stage imports, directly or not, at start-up or later."""
    found: set[str] = set()
    waiting = {f"vecurve.stages.{stage}", "vecurve.stages.__main__"}
    while waiting:
        found.add(module := waiting.pop())
        if source := _source(module):
            package = module.rpartition(".")[0]  # importing a module runs its package too
            waiting |= (imports_of(source) | {package}) - found
    return found


@dataclass(frozen=True)
class Code:
    """What a stage runs.

    Attributes
    ----------
    sources
        The SHA-256 of each of its source files and templates, by path.
    kernel
        The digest of the C sources, if it uses them.
    """

    sources: dict[str, str]
    libraries: tuple[str, ...]
    kernel: str | None

    def digest(self, versions: Mapping[str, str]) -> str:
        """`versions` are those of what it runs on, as `environment` gives them."""
        used = [versions.get(name) for name in ("python", *self.libraries)]
        compiled = [versions.get("compiler"), self.kernel] if self.kernel else None
        return digest_of([self.sources, used, compiled])


@cache
def code_of(stage: str) -> Code:
    modules = modules_of(stage)
    files = {source for module in modules if (source := _source(module))}
    if "jinja2" in modules:
        files |= {path for path in (PACKAGE / "report" / "templates").rglob("*") if path.is_file()}
    used = sorted({module.partition(".")[0] for module in modules}.intersection(LIBRARIES))
    return Code(
        {path.relative_to(PACKAGE).as_posix(): _sha256(path) for path in sorted(files)},
        tuple(LIBRARIES[name] for name in used),
        _kernel()[1] if "vecurve._likelihood" in modules else None,
    )


@cache
def code_digest(stage: str) -> str:
    """Of the stage's sources and templates, and of the versions of what they run on."""
    return code_of(stage).digest(environment())


def commit() -> str | None:
    """The commit that this code was built or checked out from, where that is known."""
    recorded, checkout = PACKAGE / "bundled" / "COMMIT", PACKAGE.parents[1]
    if recorded.is_file():  # setup.py writes it
        return recorded.read_text().strip()
    if not ((checkout / ".git").exists() and (checkout / "Snakefile").is_file()):
        return None
    command = ["git", "describe", "--always", "--abbrev=40", "--exclude=*", "--dirty=-edited"]
    try:
        return subprocess.check_output(
            command, cwd=checkout, text=True, stderr=subprocess.DEVNULL, timeout=30
        ).strip()
    except (OSError, subprocess.SubprocessError):
        return None
