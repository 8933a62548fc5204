"""manifest.json: what a published folder holds, and how it was made."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from vecurve.errors import VecurveError
from vecurve.files import digest_of, json_text, read_json
from vecurve.jobs.plan import Export
from vecurve.serial import from_plain, to_plain

T = TypeVar("T")

MANIFEST = "manifest.json"
SEAL = "seal.json"
FROZEN_PLAN = "plan.json"
SHARE = "bundle.json"
LINE_ENDINGS = "only its line endings differ, as when git or a transfer converts text"


@dataclass(frozen=True)
class Step:
    """One job. Its inputs and outputs map paths to their SHA-256.

    Paths are relative to the manifest's folder, except an export's, which is as in `exports`.
    """

    stage: str
    key: str
    code: str
    settings: dict[str, Any]
    inputs: dict[str, str]
    outputs: dict[str, str]
    instruction_sets: tuple[str, ...]


@dataclass(frozen=True)
class Manifest:
    name: str
    key: str
    seed: int | None
    code_digest: str
    environment: dict[str, str]
    config: dict[str, Any]
    exports: tuple[Export, ...]
    files: dict[str, str]
    steps: tuple[Step, ...]
    checksum: str = ""

    def text(self) -> str:
        return record_text(self)


def record_text(record: Any) -> str:
    """A dataclass as JSON, with a `checksum` of its other fields that shows up an edit."""
    plain = to_plain(record)
    return json_text(plain | {"checksum": _checksum(plain)})


def _checksum(plain: dict[str, Any]) -> str:
    return digest_of({k: v for k, v in plain.items() if k not in ("format", "checksum")})


def read_record(kind: type[T], path: Path) -> T:
    """Raises one line that calls the file missing or changed."""
    if not path.is_file():
        raise VecurveError(f"missing: {path.name}")
    plain, stored = read_json(path), path.read_bytes()
    written = json_text(plain).encode()
    if plain.get("checksum") != _checksum(plain) or stored != written:
        converted = b"\r" in stored and stored.splitlines() == written.splitlines()
        cause = f" ({LINE_ENDINGS})" if converted else ""
        raise VecurveError(f"changed: {path.name}{cause}")
    try:
        return from_plain(kind, plain)
    except (TypeError, AttributeError):
        raise VecurveError(f"changed: {path.name} is not laid out as vecurve writes it") from None


def read_manifest(folder: Path) -> Manifest:
    manifest = read_record(Manifest, folder / MANIFEST)
    if any(Path(name).is_absolute() or ".." in Path(name).parts for name in manifest.files):
        raise VecurveError(f"changed: {MANIFEST} lists a file outside its folder")
    return manifest
