"""What pyproject.toml cannot say: compile the kernel, and bundle the workflow and the commit."""

import subprocess
from contextlib import suppress
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist

BUNDLED = [
    "Snakefile",
    "workflow/**/*.smk",
    "workflow/**/*.yaml",
    "config/*.yaml",
    "config/*/*.csv",
]


def record_commit(folder: Path) -> None:
    """From git in a checkout, or from the file that a source distribution carries."""
    commit = Path("COMMIT").read_text() if Path("COMMIT").is_file() else ""
    if Path(".git").exists():
        describe = ["git", "describe", "--always", "--abbrev=40", "--exclude=*", "--dirty=-edited"]
        with suppress(OSError, subprocess.CalledProcessError):
            commit = subprocess.check_output(describe, text=True)
    (folder / "COMMIT").unlink(missing_ok=True)  # an earlier build's
    if commit:
        (folder / "COMMIT").write_text(commit)


class SourceWithCommit(sdist):
    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        super().make_release_tree(base_dir, files)
        record_commit(Path(base_dir))


class BuildWithWorkflow(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        for source in (path for pattern in BUNDLED for path in Path().glob(pattern)):
            target = Path(self.build_lib, "vecurve", "bundled", source)
            self.mkpath(str(target.parent))
            self.copy_file(str(source), str(target))
        record_commit(Path(self.build_lib, "vecurve", "bundled"))


setup(
    cffi_modules=["native/build.py:ffi"],
    cmdclass={"build_py": BuildWithWorkflow, "sdist": SourceWithCommit},
)
