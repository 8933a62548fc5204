"""What `vecurve run` adds to Snakemake's Slurm executor, whose output it reads."""

import re
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from vecurve.errors import VecurveError

_REFUSAL = re.compile(
    r"(?:sbatch failed.*?error message was '|Exception in run_\w+ for rule \w+: )(.*?)"
    r"(?:'\.\n +sbatch call:|\nTraceback)",
    re.DOTALL,
)


def options(extra: Sequence[str]) -> list[str]:
    """For vecurve's own profile. The executor cannot write an array as a script."""
    if any(word.startswith("--slurm-array-jobs") for word in extra):
        return ["--jobs", "unlimited"]  # or it would wait for the rest of an array for ever
    # As a script, a path with quotes or dollar signs is not read by one more shell.
    return ["--slurm-pass-command-as-script"]


@dataclass
class Submissions:
    """Every job of a run has its `name`, which is None unless the executor is Slurm's."""

    name: str | None = None
    count: int = 0
    _recent: str = ""

    def read(self, line: str) -> None:
        """Raises at a refusal, which the executor would retry with more memory."""
        if match := re.match(r"SLURM run ID: (\S+)", line):
            self.name = match[1]
        if self.name is None:
            return
        self.count += bool(re.match(r"Job \S+ has been submitted with SLURM|Submitted array", line))
        self._recent = self._recent[-10_000:] + line
        if match := _REFUSAL.search(self._recent):
            raise VecurveError(
                f"Slurm refused a job:\n{match[1]}\nName the account and the partition with "
                "`-- --default-resources slurm_account=A slurm_partition=P`. Finished jobs are kept"
            )

    def cancel(self) -> None:
        """By name: the executor forgets its jobs while it asks for their status."""
        if self.name is None:
            return
        command = ["scancel", "--name", self.name]
        try:
            subprocess.run(command, check=True, timeout=60)
        except (OSError, subprocess.SubprocessError):
            print(f"Jobs may still be queued. Cancel them: {' '.join(command)}", file=sys.stderr)
