"""Which instruction set the vector code runs on."""

import os

from vecurve._likelihood import lib
from vecurve.errors import InputError

_CODES: dict[str, int] = {"portable": lib.VC_PORTABLE, "avx2": lib.VC_AVX2}


def instruction_sets() -> list[str]:
    """Those that this processor can run, slowest first."""
    return [name for name, code in _CODES.items() if lib.vc_supports(code)]


def instruction_set() -> str:
    """The fastest, unless VECURVE_ISA names another."""
    available = instruction_sets()
    chosen = os.environ.get("VECURVE_ISA") or available[-1]
    if chosen not in available:
        raise InputError(f"VECURVE_ISA is {chosen!r}; this machine has {', '.join(available)}")
    return chosen


def instruction_code() -> int:
    return _CODES[instruction_set()]
