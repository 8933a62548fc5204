"""What pyproject.toml cannot say: compile the kernel, and put the workflow inside the package."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

BUNDLED = [
    "Snakefile",
    "workflow/**/*.smk",
    "workflow/**/*.yaml",
    "config/*.yaml",
    "config/*/*.csv",
]


class BuildWithWorkflow(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        for source in (path for pattern in BUNDLED for path in Path().glob(pattern)):
            target = Path(self.build_lib, "vecurve", "bundled", source)
            self.mkpath(str(target.parent))
            self.copy_file(str(source), str(target))


setup(cffi_modules=["native/build.py:ffi"], cmdclass={"build_py": BuildWithWorkflow})
