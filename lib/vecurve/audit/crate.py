"""ro-crate-metadata.json: a bundle's description in RO-Crate 1.1, which data repositories read.

It is written here rather than by a library, so that any version can make the same file again.
"""

import json
from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote

from vecurve.audit.manifest import MANIFEST, SEAL, Manifest
from vecurve.files import sha256

CRATE = "ro-crate-metadata.json"
_STANDARD = "https://w3id.org/ro/crate/1.1"
_MEDIA_TYPES = {
    ".csv": "text/csv",
    ".docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    ".html": "text/html",
    ".json": "application/json",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
    ".xpt": "application/x-sas-xport",
}


def _links(entities: Sequence[dict[str, Any]]) -> list[dict[str, str]]:
    return [{"@id": entity["@id"]} for entity in entities]


def crate_text(
    lock: Path, manifest: Manifest, date: str, added: Sequence[str], withheld: Collection[str]
) -> str:
    """`added` are the bundle's files that its lock has not."""
    held = [name for name in manifest.files if name not in withheld]
    seal = [SEAL] if (lock / SEAL).exists() else []
    files = [
        {
            "@id": quote(name),
            "@type": "File",
            "name": name,
            "encodingFormat": _MEDIA_TYPES[PurePosixPath(name).suffix],
        }
        for name in (*held, *added, MANIFEST, *seal)
    ]
    exports = [
        {
            "@id": f"#export-{k}",
            "@type": "CreativeWork",
            "name": Path(export.path).name,
            "description": "An export of the trial's data, which is not in this bundle",
            "identifier": f"sha256:{export.sha256}",
        }
        for k, export in enumerate(manifest.exports, 1)
    ]
    version = manifest.environment["vecurve"]
    software = {"@id": "#vecurve", "@type": "SoftwareApplication", "name": "vecurve"}
    root = {
        "@id": "./",
        "@type": "Dataset",
        "name": f"{manifest.config['study']}: {manifest.name}",
        "description": f"The report and results of the data lock {manifest.name}, which `vecurve "
        f"verify` checks. Withheld, as they hold participants' data: {', '.join(withheld)}",
        "identifier": f"sha256:{sha256(lock / MANIFEST)}",
        "datePublished": date,
        "license": "This bundle grants no licence. Its terms are those of whoever hands it on.",
        "mainEntity": {"@id": "report.html"},
        "hasPart": _links(files),
        "isBasedOn": _links(exports),
        "mentions": {"@id": "#run"},
    }
    run = {
        "@id": "#run",
        "@type": "CreateAction",
        "name": "vecurve run",
        "instrument": {"@id": "#vecurve"},
        "object": _links(exports),
        "result": _links(files[: len(held)]),
    }
    descriptor = {
        "@id": CRATE,
        "@type": "CreativeWork",
        "conformsTo": {"@id": _STANDARD},
        "about": {"@id": "./"},
    }
    graph = [descriptor, root, run, software | {"version": version}, *exports, *files]
    content = {"@context": f"{_STANDARD}/context", "@graph": graph}
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"
