"""Describe the kernel to cffi. setup.py compiles it into `vecurve._likelihood`."""

import hashlib
import re
from pathlib import Path

from cffi import FFI

NATIVE = Path("native")
FILES = sorted(NATIVE.glob("*.[ch]"))
# The headers that Python reads, each after those that it needs.
CONTRACTS = (
    *("likelihood", "newton", "model", "counts", "regression", "replicate"),
    *("spline", "flexible", "risk_sets"),
)

digest = hashlib.sha256(b"".join(path.read_bytes() for path in FILES)).hexdigest()
header = "".join((NATIVE / f"{name}.h").read_text() for name in CONTRACTS)

ffi = FFI()
# cffi reads declarations and integer constants, but no other preprocessor line.
ffi.cdef(re.sub(r"^#(?!define \w+ \d).*$", "", header, flags=re.MULTILINE))
ffi.set_source(
    "vecurve._likelihood",
    "".join(f'#include "{name}.h"\n' for name in CONTRACTS),
    sources=[str(path) for path in FILES if path.suffix == ".c"],
    depends=[str(path) for path in FILES],
    include_dirs=[str(NATIVE)],
    define_macros=[("VC_SOURCE_DIGEST", f'"{digest}"')],
    extra_compile_args=[
        "-std=c11",
        "-O2",
        "-g0",
        "-ftree-vectorize",
        "-ffp-contract=fast",
        "-fno-strict-aliasing",
    ],
    libraries=["m"],
)
