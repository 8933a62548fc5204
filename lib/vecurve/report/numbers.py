"""How numbers are written for a reader."""

from collections.abc import Callable
from math import floor, inf, isfinite, isnan, log10

from vecurve.stats.cohort.scale import Scale
from vecurve.stats.numerics.percentile import Interval

Format = Callable[[float], str]


def _signed(text: str) -> str:
    """With a true minus sign, and none on a number that rounds to zero."""
    return text.replace("-", "−", 1) if text.strip("-0.,%") else text.removeprefix("-")


def number(value: float, digits: int = 3) -> str:
    """To that many significant digits. A limit that is open is NaN once it has been stored."""
    if not isfinite(value):
        return "unbounded"
    if value and not 1e-4 <= abs(value) < 1e7:
        return _signed(f"{value:.{digits - 1}e}")
    decimals = max(digits - 1 - floor(log10(abs(value))), 0) if value else 0
    return _signed(f"{value:,.{decimals}f}")


def fixed(decimals: int) -> Format:
    return lambda value: _signed(f"{value:,.{decimals}f}")


count = fixed(0)


def plain(value: float) -> str:
    """A time, a tick or a setting, with the digits that it has."""
    return _signed(f"{value:,.7g}")


def ratio(value: float) -> str:
    """With enough digits to show on which side of 1 it lies."""
    if value < 0.001 or 1000 < value < inf:
        return "<0.001" if value < 1 else ">1,000"
    if not 0.1 <= value < 10:
        return number(value, 2)
    return next((t for d in range(2, 6) if float(t := f"{value:.{d}f}") != 1), "1.00")


def percent(value: float, decimals: int = 0) -> str:
    """It never rounds up to 100%, which would claim perfect protection."""
    if not isfinite(value):
        return "unbounded"
    if value < -10:
        return "below −1,000%"
    if 1 - 0.5 / 10 ** (2 + decimals) <= value < 1:
        return f">{1 - 1 / 10 ** (2 + decimals):.{decimals}%}"
    return _signed(f"{value:.{decimals}%}")


def risk(value: float) -> str:
    return percent(value, 1 if abs(value) >= 0.01 else 2)


def p_value(value: float) -> str:
    if value < 0.001:
        return "<\N{NO-BREAK SPACE}0.001"
    return f"{value:.3f}" if value < 0.1 else f"{value:.2f}"


def p_equals(value: float) -> str:
    return f"p {p_value(value)}" if value < 0.001 else f"p = {p_value(value)}"


def p_and_holm(value: float, holm: float | None, tests: int) -> str:
    """A p-value, with its adjustment if its family has others."""
    if holm is None or tests < 2:
        return p_equals(value)
    adjusted = "also" if p_value(holm) == p_value(value) else f"and {p_equals(holm)}"
    return f"{p_equals(value)}, {adjusted} after Holm's adjustment for {tests} analyses"


def level(alpha: float) -> str:
    """A confidence level, to a tenth of a percent unless that would round it to 100%."""
    decimals = max(1, -floor(log10(100 * alpha)))
    return f"{round(100 * (1 - alpha), decimals):.12g}%"


def target(value: float) -> str:
    return f"{100 * value:.4g}%"


def _bracketed(found: Interval, show: Format, before: str, between: str = " to ") -> str:
    """An estimate stands alone if both its limits were withheld."""
    if isnan(found.lower) and isnan(found.upper):
        return show(found.estimate)
    return f"{show(found.estimate)} ({before}{show(found.lower)}{between}{show(found.upper)})"


def with_range(found: Interval, show: Format) -> str:
    """For a table, whose heading gives the level. A line does not break inside the brackets."""
    return _bracketed(found, show, "", "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}")


def with_ci(found: Interval, show: Format, alpha: float) -> str:
    return _bracketed(found, show, f"{level(alpha)} CI ")


def on_assay(scale: Scale, value: float) -> str:
    if scale.levels:
        return scale.show(value)
    text = number(float(scale.show(value)))
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text
