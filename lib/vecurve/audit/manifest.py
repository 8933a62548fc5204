"""manifest.json: what a published folder holds, and how it was made."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from vecurve.errors import VecurveError
from vecurve.files import digest_of, json_text, read_json
from vecurve.jobs.plan import Export
from vecurve.serial import from_plain, to_plain

MANIFEST = "manifest.json"
SEAL = "seal.json"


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
    """`checksum` covers the other fields, and shows up a manifest that was edited or damaged."""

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
        return json_text(to_plain(replace(self, checksum=_checksum(to_plain(self)))))


def _checksum(plain: dict[str, Any]) -> str:
    return digest_of({k: v for k, v in plain.items() if k not in ("format", "checksum")})


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise VecurveError(f"missing: {MANIFEST}")
    plain = read_json(path)
    if plain.get("checksum") != _checksum(plain) or path.read_bytes() != json_text(plain).encode():
        raise VecurveError(f"changed: {MANIFEST}")
    return from_plain(Manifest, plain)
