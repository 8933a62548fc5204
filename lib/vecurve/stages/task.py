"""What a stage is given: its settings, its input files, and a folder for its outputs."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from vecurve import storage
from vecurve.files import read_json, sha256, write_json
from vecurve.jobs.plan import RECEIPT
from vecurve.serial import from_plain

T = TypeVar("T")


@dataclass
class Task:
    folder: Path
    settings: dict[str, Any]
    inputs: list[Path]
    digests: dict[Path, str] = field(default_factory=dict)
    instruction_sets: set[str] = field(default_factory=set)
    _outputs: list[str] = field(default_factory=list)

    def setting(self, kind: type[T], key: str) -> T:
        return from_plain(kind, self.settings[key])

    def named(self, name: str) -> list[Path]:
        return [path for path in self.inputs if path.name == name]

    def made_by(self, stage: str) -> list[Path]:
        return [path for path in self.inputs if path.parent.name.rpartition("-")[0] == stage]

    def load(self, kind: type[T], name: str) -> T:
        (path,) = self.named(name)
        return storage.load(kind, path)

    def digest(self, path: Path) -> str:
        if path not in self.digests:
            self.digests[path] = sha256(path)
        return self.digests[path]

    def output(self, name: str) -> Path:
        self._outputs.append(name)
        return self.folder / name

    def save(self, name: str, value: Any) -> None:
        storage.save(self.output(name), value)

    def write_receipt(self) -> None:
        """Written last, so a folder with a receipt holds a finished job."""
        for receipt in {path.with_name(RECEIPT) for path in self.inputs}:
            if receipt.parent.parent == self.folder.parent and receipt.is_file():
                self.instruction_sets.update(read_json(receipt)["instruction_sets"])
        content = {
            "inputs": [self.digest(path) for path in self.inputs],
            "outputs": {name: sha256(self.folder / name) for name in self._outputs},
            "instruction_sets": sorted(self.instruction_sets),
        }
        write_json(self.folder / RECEIPT, content)
