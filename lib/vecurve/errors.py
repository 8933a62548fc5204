"""The refusals that vecurve explains to its user instead of showing a traceback."""

from dataclasses import dataclass
from enum import StrEnum


class VecurveError(Exception):
    """A refusal whose message gives the cause and the remedy."""

    exit_status = 1


class InputError(VecurveError):
    """The config or the data cannot be used. Each problem names its place and its remedy."""

    exit_status = 2

    def __init__(self, *problems: str) -> None:
        self.problems = list(dict.fromkeys(problems))
        super().__init__("\n".join(self.problems))


class Cause(StrEnum):
    """Why data that were read correctly still give no estimate."""

    ARM_WITHOUT_CASES = "arm_without_cases"
    COLLINEAR = "collinear_covariates"
    EMPTY_CELL = "empty_cell"
    MEASUREMENT_ERROR = "measurement_error_too_large"
    NOT_IDENTIFIED = "not_identified"
    NOT_CONVERGED = "non_convergence"
    SEPARATION = "separation"
    TINY_STRATA = "risk_strata_too_small"
    TOO_FEW_CASES = "too_few_measured_cases"
    TOO_FEW_LEVELS = "too_few_levels"
    TOO_FEW_REPLICATES = "too_few_replicates"


class EstimationError(VecurveError):
    """No estimate exists, or none was found. `analyse` attaches its partial `result`."""

    result: object = None

    def __init__(self, cause: Cause, explanation: str) -> None:
        self.cause = cause
        super().__init__(f"{cause}: {explanation}")


class Infeasible(EstimationError, InputError):
    """No estimate exists, and the data show that before anything is fitted."""


@dataclass(frozen=True)
class NoEstimate:
    """What a stage stores in place of its result when it meets an `EstimationError`."""

    cause: str
    message: str
