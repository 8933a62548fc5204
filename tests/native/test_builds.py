"""The C sources, built with sanitizers and for another processor."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

NATIVE = Path(__file__).parents[2] / "native"
SOURCES = [Path(__file__).with_name("exercise.c"), *NATIVE.glob("*.c")]
LAYOUTS = 200


def exercised(folder, compiler, *flags, runner=()):
    program = folder / "exercise"
    subprocess.run(
        [compiler, "-std=c11", *flags, "-I", NATIVE, *SOURCES, "-lm", "-o", program], check=True
    )
    ran = subprocess.run([*runner, program], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
    return np.loadtxt(ran.stdout.splitlines()).reshape(-1, LAYOUTS, 8)


def test_it_is_clean_under_the_sanitizers_and_instruction_sets_agree(tmp_path):
    flags = ("-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
    sanitized = exercised(tmp_path, "cc", *flags)
    assert np.isfinite(sanitized).all()
    np.testing.assert_allclose(sanitized[-1], sanitized[0], rtol=1e-10, atol=1e-10)


@pytest.mark.skipif(
    not all(map(shutil.which, ("aarch64-linux-gnu-gcc", "qemu-aarch64"))),
    reason="needs an ARM cross-compiler and QEMU",
)
def test_arm_agrees(tmp_path):
    flags = ("-O2", "-ffp-contract=fast", "-fno-strict-aliasing", "-static", "-Wall", "-Werror")
    flags += ("-DVC_QUICK_BUILD",)
    (arm,) = exercised(tmp_path, "aarch64-linux-gnu-gcc", *flags, runner=["qemu-aarch64"])
    np.testing.assert_allclose(arm, exercised(tmp_path, "cc", "-O0")[0], rtol=1e-10, atol=1e-10)
