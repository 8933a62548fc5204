"""What `vecurve run` adds to Snakemake's Slurm executor, whose output it reads."""

import json
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from vecurve.errors import InputError, VecurveError
from vecurve.pipeline.tethered import EXECUTOR_SAYS

# The executor puts Slurm's words, or its own about an account, among the details of its call.
_REFUSAL = re.compile(r"message was '(.*?)'\.\n +sbatch call:|with exception: (.*)", re.DOTALL)
_UNREACHABLE = re.compile("Could not establish a configuration source|Unable to contact slurm")


def require_slurm() -> None:
    if shutil.which("sbatch") is None:
        raise InputError(
            "--profile: Slurm is not installed here, as there is no `sbatch` on the PATH. Run from "
            "a login node or load Slurm's module, or leave out --profile to run on this machine"
        )


def options(extra: Sequence[str]) -> list[str]:
    """For vecurve's own profile. The executor cannot write an array as a script."""
    if any(word.startswith("--slurm-array-jobs") for word in extra):
        return []
    # As a script, a path with quotes or dollar signs is not read by one more shell.
    return ["--slurm-pass-command-as-script"]


@dataclass
class Submissions:
    """Every job of a run has its `name`, which is None unless the executor is Slurm's."""

    name: str | None = None
    count: int = 0
    last_failure: str = ""
    _recent: str = ""

    def read(self, line: str) -> None:
        """Raises at a refusal, which the executor would retry with more memory."""
        if match := re.match(r"SLURM run ID: (\S+)", line):
            self.name = match[1]
        if self.name is None:
            return
        self.count += bool(re.match(r"Job \S+ has been submitted with SLURM|Submitted array", line))
        if not line.startswith(EXECUTOR_SAYS):
            self._recent = self._recent[-100_000:] + line  # an array's refusal is logged first
            return
        said = json.loads(line.removeprefix(EXECUTOR_SAYS))
        if said["submitted"]:
            self.last_failure = said["message"]
            return
        require_slurm()
        match = _REFUSAL.search(said["message"]) or _REFUSAL.search(self._recent)
        words = match[1] or match[2] if match else said["message"]
        if _UNREACHABLE.search(words):
            raise VecurveError(
                f"Slurm could not be reached from this machine:\n{words}\nRun from a login node, "
                "or leave out --profile to run here. Finished jobs are kept"
            )
        raise VecurveError(
            f"Slurm refused a job:\n{words}\nTo name an account or a partition, add "
            "`-- --default-resources slurm_account=A slurm_partition=P`. Finished jobs are kept"
        )

    def cancel(self) -> None:
        """By name: the executor forgets its jobs while it asks for their status."""
        if self.name is None or shutil.which("sbatch") is None:
            return
        command = ["scancel", "--name", self.name]
        try:
            subprocess.run(command, check=True, timeout=60)
        except (OSError, subprocess.SubprocessError):
            print(f"Jobs may still be queued. Cancel them: {' '.join(command)}", file=sys.stderr)
