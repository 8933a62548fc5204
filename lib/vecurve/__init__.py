"""Vaccine efficacy as a function of the immune response.

The names below are the Python API. Other modules are the pipeline's own.
"""

from typing import TYPE_CHECKING, Any

from vecurve.errors import EstimationError, InputError, VecurveError

if TYPE_CHECKING:
    from vecurve.api import Result, analyse, load

__all__ = ["EstimationError", "InputError", "Result", "VecurveError", "analyse", "load"]
__version__ = "0.3.0"


def __getattr__(name: str) -> Any:
    # Every job imports this package, and most of them must not wait for pandas.
    if name in ("Result", "analyse", "load"):
        from vecurve import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
