"""`vecurve share`: a lock without its participants' data, which still verifies.

The manifest and the seal are copied as they are, so a filed digest holds for the bundle too.
"""

import tempfile
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from vecurve import __version__
from vecurve.audit.about import ABOUT, about_text, disclosure_lines, history_lines
from vecurve.audit.crate import CRATE, crate_text
from vecurve.audit.disclosure import refuse_disclosure, small_cells
from vecurve.audit.history import history_of
from vecurve.audit.installation import REQUIREMENTS, requirements_text
from vecurve.audit.integrity import read_seal
from vecurve.audit.manifest import (
    MANIFEST,
    SEAL,
    SHARE,
    Manifest,
    read_manifest,
    read_record,
    record_text,
)
from vecurve.audit.releases import is_first_layout, release_of, releases
from vecurve.audit.sealing import intact_lock
from vecurve.errors import InputError
from vecurve.files import keep_from_others, sha256, write_text
from vecurve.report.plan_record import History

WORD = "report.docx"
_MOST_CELLS = 12
# Results and pages hold no participant's data. Every other kind of file is withheld.
_SHARED = (".json", ".csv", ".html", ".svg", ".docx")


@dataclass(frozen=True)
class Share:
    """`added` has the SHA-256 of each file that the bundle has and its lock has not.

    `withheld` is for a reader. What may be absent is decided by `is_shared`, not by this record.
    `version` is that of the vecurve that made the bundle. The first to make one left it out.
    `history` is None if the lock had been taken from its results folder, and its seal has none.
    """

    date: str
    sealed: bool
    with_data: bool
    withheld: tuple[str, ...]
    added: dict[str, str]
    version: str | None = None
    history: History | None = None

    def is_earlier(self, manifest: Manifest) -> bool:
        """Whether an earlier release made the bundle, which takes a lock that is as old."""
        release = release_of(manifest)
        if release is None:
            return False
        # The code may have moved on from the lock's release before its version has.
        return self.version in {None, release.version, *(releases().keys() - {__version__})}

    def files(self, bundle: Path, manifest: Manifest) -> dict[str, str]:
        shared = {name: digest for name, digest in manifest.files.items() if is_shared(name)}
        lost = {SEAL: ""} if self.sealed and not (bundle / SEAL).exists() else {}
        return self.added | shared | lost | {SHARE: sha256(bundle / SHARE)}


def is_shared(name: str) -> bool:
    return name.endswith(_SHARED)


def read_share(folder: Path) -> Share | None:
    return read_record(Share, folder / SHARE) if (folder / SHARE).exists() else None


def share(lock: Path, out: Path, with_data: bool = False) -> list[str]:
    """Writes the bundle whole or not at all. Returns what the user should be told."""
    if (lock / SHARE).exists():
        raise InputError(f"{lock} is a bundle already. Hand it on as it is")
    manifest = intact_lock(lock, "shared")
    refuse_disclosure(lock, manifest, with_data)
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise InputError(f"{out} is already there, and was left alone. Name a new folder")
    if any((folder / MANIFEST).exists() for folder in out.resolve().parents):
        raise InputError(f"{out} lies inside a lock or a bundle. Name a folder outside it")
    withheld = tuple(name for name in manifest.files if not is_shared(name))
    sealed, history = (lock / SEAL).exists(), _history(lock, manifest)
    record = Share(date.today().isoformat(), sealed, with_data, withheld, {}, __version__, history)
    out.resolve().parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".sharing-", dir=out.resolve().parent) as aside:
        staged = Path(aside, "new")
        for name in (*filter(is_shared, manifest.files), MANIFEST, SEAL):
            if (lock / name).exists():
                (staged / name).parent.mkdir(parents=True, exist_ok=True)
                (staged / name).write_bytes((lock / name).read_bytes())
        names = write_additions(record, lock, lock, staged)
        added = {name: sha256(staged / name) for name in names}
        write_text(staged / SHARE, record_text(replace(record, added=added)))
        if with_data:
            keep_from_others(staged)
        staged.rename(out.resolve())
    cells = small_cells(lock, manifest)
    listed = [f"  {cell}" for cell in cells[:_MOST_CELLS]]
    if len(cells) > _MOST_CELLS:
        listed.append(f"  and {len(cells) - _MOST_CELLS} more, which {out / ABOUT} lists")
    return [
        f"Wrote {out}, from a lock that is {'sealed' if sealed else 'NOT sealed'}.",
        *history_lines(history),
        f"Withheld: {withheld_files(manifest)}",
        *disclosure_lines(cells, with_data),
        *listed,
    ]


def _history(lock: Path, manifest: Manifest) -> History | None:
    """What the seal recorded or, failing that, what the lock's results folder shows now."""
    sealed = read_seal(lock, manifest).history if (lock / SEAL).exists() else None
    return sealed or history_of(lock, manifest)


def withheld_files(manifest: Manifest) -> str:
    """Names that several analyses have in common are given once."""
    kinds: dict[str, list[str]] = {}
    for name in manifest.files:
        if not is_shared(name):
            kinds.setdefault(Path(name).name, []).append(name)
    everywhere = len(manifest.config.get("analyses", ()))
    common = [kind for kind, names in kinds.items() if len(names) == everywhere > 1]
    rest = [name for kind, names in kinds.items() if kind not in common for name in names]
    return ", ".join([f"each analysis's {', '.join(common)}", *rest] if common else rest)


def write_additions(
    record: Share, results: Path, data: Path, into: Path, earlier: bool = False
) -> list[str]:
    """What a bundle adds, from the folders with a lock's results and its participants' data.

    `earlier` says that this repeats the bundle of an earlier release.
    """
    from vecurve.report.word import word_report  # `verify` alone has no need of Matplotlib

    manifest, names = read_manifest(results), [WORD, ABOUT, REQUIREMENTS]
    write_text(into / REQUIREMENTS, requirements_text(manifest))
    if not earlier:  # whose pages are not compared
        (into / WORD).write_bytes(word_report(results, record.history))
        write_text(into / ABOUT, about_text(results, manifest, record.history, record.with_data))
    if record.with_data:
        from vecurve.audit.analysis_data import write_analysis_data  # nor of pandas

        limits = not is_first_layout(manifest)
        for analysis in manifest.config["analyses"]:
            written = write_analysis_data(data / analysis, into / analysis, limits)
            names += [f"{analysis}/{name}" for name in written]
    if earlier:  # which may have added fewer files
        names = [name for name in record.added if name != CRATE]
    write_text(into / CRATE, crate_text(results, manifest, record.date, names, record.withheld))
    return [*names, CRATE]
