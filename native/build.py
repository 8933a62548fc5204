"""Describe the kernel to cffi. setup.py compiles it into `vecurve._likelihood`."""

import hashlib
import re
from pathlib import Path

from cffi import FFI

NATIVE = Path("native")
FILES = sorted(NATIVE.glob("*.[ch]"))
CONTRACTS = ("likelihood.h", "newton.h", "model.h", "counts.h", "spline.h")

digest = hashlib.sha256(b"".join(path.read_bytes() for path in FILES)).hexdigest()
header = "".join((NATIVE / name).read_text() for name in CONTRACTS)

ffi = FFI()
# cffi reads declarations and integer constants, but no other preprocessor line.
ffi.cdef(re.sub(r"^#(?!define \w+ \d).*$", "", header, flags=re.MULTILINE))
ffi.set_source(
    "vecurve._likelihood",
    "".join(f'#include "{name}"\n' for name in CONTRACTS),
    sources=[str(path) for path in FILES if path.suffix == ".c"],
    depends=[str(path) for path in FILES],
    include_dirs=[str(NATIVE)],
    define_macros=[("VC_SOURCE_DIGEST", f'"{digest}"')],
    extra_compile_args=["-std=c11", "-O2", "-g0", "-ffp-contract=fast", "-fno-strict-aliasing"],
    libraries=["m"],
)
