"""Find the exports that a manifest names, wherever they now are."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from vecurve.audit import runlog
from vecurve.audit.publishing import SUPERSEDED
from vecurve.files import holds
from vecurve.jobs.plan import Export


def usual_places(lock: Path, export: Export) -> list[Path]:
    """Relative to the folder that holds the results, then to each config that was run there."""
    lock = lock.resolve()
    results = lock.parents[2] if lock.parent.parent.name == SUPERSEDED else lock.parent
    configs = (entry.get("config") for entry in reversed(runlog.entries(results)))
    folders = [results.parent, *(Path(config).parent for config in configs if config)]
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
