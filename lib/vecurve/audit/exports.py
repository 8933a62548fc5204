"""Find the exports that a manifest names, wherever they now are."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from vecurve.audit import runlog
from vecurve.audit.history import results_of
from vecurve.audit.integrity import differs_in_line_endings
from vecurve.files import holds
from vecurve.jobs.plan import Export


def usual_places(lock: Path, export: Export) -> list[Path]:
    """Relative to its config, to the folder that holds the results, then to other configs."""
    lock = lock.resolve()
    results = results_of(lock)
    scope = f"simulations/{lock.name}" if lock.parent.name == "simulations" else lock.name
    configs = (entry.get("config") for entry in reversed(runlog.entries(results)))
    moved = (path.parent for path in runlog.configs_of(results, scope)[:1] if path.is_file())
    folders = [*moved, results.parent, *(Path(config).parent for config in configs if config)]
    return [folder / export.path for folder in dict.fromkeys(folders)]


def _candidates(places: Sequence[Path]) -> Iterator[Path]:
    for place in places:
        yield from place.rglob("*") if place.is_dir() else [place]


def find_export(export: Export, places: Sequence[Path]) -> Path | None:
    """Among these files and under these folders, by content and whatever its name."""
    for path in _candidates(places):
        if path.is_file() and path.stat().st_size == export.bytes and holds(path, export.sha256):
            return path.resolve()
    return None


def find_converted(export: Export, places: Sequence[Path]) -> Path | None:
    """The export with other line endings, which at most halve or double its size."""
    for path in _candidates(places):
        near = path.is_file() and export.bytes / 2 <= path.stat().st_size <= 2 * export.bytes
        if near and differs_in_line_endings(path, export.sha256):
            return path
    return None
