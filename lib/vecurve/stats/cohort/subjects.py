"""One row per subject for one analysis: what ingest hands to the statistics."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from vecurve.arrays import Flags, Floats, Ints, Texts
from vecurve.notices import Notice
from vecurve.stats.cohort.scale import Scale


@dataclass(frozen=True)
class Count:
    """How many rows or values something happened to."""

    what: str
    number: int


@dataclass(frozen=True)
class TableReading:
    """How one export was read. `kept` counts its rows after `where`."""

    how: str
    rows: int
    kept: int


@dataclass(frozen=True)
class Reading:
    """The account of every row and value between the exports and the subjects.

    `tables` follows the config's order. The first table's `rows`, less the numbers in `left_out`,
    is the number of subjects. `recoded` counts whatever else was changed, ignored or missing.
    """

    tables: tuple[TableReading, ...] = ()
    left_out: tuple[Count, ...] = ()
    recoded: tuple[Count, ...] = ()
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Covariate:
    """A baseline covariate. With `levels` it is categorical, and its values index them."""

    name: str
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Assayed:
    """An assay's (n,) values on its analysed scale, NaN where not measured."""

    values: Floats
    scale: Scale

    def taken(self, people: Ints) -> "Assayed":
        return Assayed(self.values[people], self.scale)


@dataclass(frozen=True)
class Factor:
    """A categorical column. Its (n,) `codes` index `levels`, and are -1 where it is missing."""

    name: str
    levels: tuple[str, ...]
    codes: Ints


@dataclass(frozen=True)
class Subjects:
    """Checked data on n subjects. Assay values are on the analysed scale, NaN where not measured.

    Attributes
    ----------
    ids, vaccine, time, event : (n,)
        A yes/no endpoint has time 1 for everyone.
    marker : (n, readings)
        The marker column, then any replicate columns. Placebo recipients' values are still here.
    closeout : (n, readings), optional
        None if the analysis names none or the lock has none yet.
    predictor, predictor_scale, other_predictors
        How format 1 stores the predictors. Use `predictors` and `with_predictors`.
    covariate_values : (n, len(covariates)), optional
        Never missing. A modifier that is no predictor is among them.
    stratum : (n,), optional
        Indexes `stratum_names`, such as "REGION=North, SEX=F".
    weight : (n,), optional
        Positive for every vaccinee with a marker; otherwise it may be NaN.
    subcohort : (n,), optional
    later_event, time_to_cutoff : (n,), optional
        Only under a cutoff: who was censored at it but had the event afterwards, and when it came.
    strata
        The columns of `stratum` one by one, except those that hold the arm, outcome or weight.
    risk_strata : optional
        The joint level of those columns, never missing.
    baseline : optional
        What a marker that is a fold rise rose from. The marker is then the difference.
    other_event : (n,), optional
        Who has the event of any other endpoint of the study, at any time.
    cluster : optional
        The household, village or other group that is resampled whole. Never missing.
    other_markers, interacting
        The markers that join the first in one model of risk, and the columns of those among them
        that interact with it.
    comparator : optional
        The label of the vaccine that the control arm received, if that arm had no placebo. In a
        trial without a control arm, `vaccine` is true for everyone.
    closeout_drift : optional
        The shift in the closeout values that a firm rise must survive, on the analysed scale.
    """

    ids: Texts
    vaccine: Flags
    time: Floats
    event: Flags
    marker: Floats
    marker_scale: Scale
    closeout: Floats | None = None
    predictor: Floats | None = None
    predictor_scale: Scale | None = None
    covariates: tuple[Covariate, ...] = ()
    covariate_values: Floats | None = None
    stratum: Ints | None = None
    stratum_names: tuple[str, ...] = ()
    weight: Floats | None = None
    subcohort: Flags | None = None
    later_event: Flags | None = None
    time_to_cutoff: Floats | None = None
    reading: Reading = Reading()
    other_predictors: tuple[Assayed, ...] = ()
    strata: tuple[Factor, ...] = ()
    risk_strata: Factor | None = None
    baseline: Assayed | None = None
    other_event: Flags | None = None
    cluster: Factor | None = None
    other_markers: tuple[Assayed, ...] = ()
    interacting: tuple[str, ...] = ()
    comparator: str | None = None
    closeout_drift: float | None = None

    @property
    def predictors(self) -> tuple[Assayed, ...]:
        if self.predictor is None or self.predictor_scale is None:
            return ()
        return (Assayed(self.predictor, self.predictor_scale), *self.other_predictors)

    def with_predictors(self, predictors: Sequence[Assayed]) -> "Subjects":
        if not predictors:
            return replace(self, predictor=None, predictor_scale=None, other_predictors=())
        first, *others = predictors
        return replace(
            self,
            predictor=first.values,
            predictor_scale=first.scale,
            other_predictors=tuple(others),
        )

    @property
    def is_cut_off(self) -> bool:
        return self.later_event is not None


@dataclass(frozen=True)
class NewGroup:
    """Markers, on the analysed scale, from a group outside the trial.

    If it brings every column of the risk model, `covariates` has them as `Subjects` does. A
    predictor that affects risk is among them, on its analysed scale. `unit` is as in `Scale`.
    """

    markers: Floats
    reading: Reading
    covariates: tuple[Covariate, ...] = ()
    covariate_values: Floats | None = None
    unit: str | None = None


@dataclass(frozen=True)
class NewGroups:
    by_name: dict[str, NewGroup]
