import numpy as np
import pytest

from tests import trials
from vecurve.config.data import Extract
from vecurve.config.study import load_config
from vecurve.errors import InputError
from vecurve.exports.ingest import read_lock
from vecurve.pipeline.check import check_locks

ANALYSIS = trials.ANALYSIS | {"covariates": ["region"]}


class Desk:
    """One clean trial, and a folder in which to try other forms of it."""

    def __init__(self, folder):
        self.folder = folder
        self.data = trials.frame(size=500)
        self.data["region"] = np.random.default_rng(1).choice(["NA", "Zürich", "São Paulo"], 500)
        for name in ("marker", "baseline", "closeout"):
            self.data[name] = (900 + 400 * self.data[name]).round(1).clip(lower=20)

    def csv(self, data=None, name="trial.csv", **options):
        (self.data if data is None else data).to_csv(self.folder / name, index=False, **options)
        return name

    def study(self, data="trial.csv", columns=(), analysis=(), lock=(), **sections):
        config = trials.write_config(
            self.folder,
            locks={"final": {"data": data, **dict(lock)}},
            columns={k: v for k, v in (trials.COLUMNS | dict(columns)).items() if v},
            analyses={"primary": {k: v for k, v in (ANALYSIS | dict(analysis)).items() if v}},
            **sections,
        )
        return load_config(config)

    def subjects(self, *arguments, where=(), **options):
        study = self.study(*arguments, **options)
        extract = Extract(**dict(study.plan_of("primary").extract) | {"where": dict(where)})
        return read_lock(study.locks["final"], {"primary": extract}, self.folder)["primary"]

    def cohort(self, *arguments, **options):
        checked = check_locks(self.study(*arguments, **options), ["final"], self.folder)
        return checked["final"]["primary"].cohort

    def estimates(self, *arguments, **options):
        fit = trials.estimator(self.subjects(*arguments, **options), (0, 1, 2, 3)).fit()
        return dict(zip(fit.terms, fit.parameters, strict=False))

    def refusal(self, *arguments, **options):
        with pytest.raises(InputError) as refused:
            self.cohort(*arguments, **options)
        return str(refused.value)

    def counts(self, *arguments, **options):
        reading = self.subjects(*arguments, **options).reading
        return {count.what: count.number for count in (*reading.left_out, *reading.recoded)}


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """The clean CSV's estimates. They must be those of the arrays that it was written from."""
    desk = Desk(tmp_path_factory.mktemp("clean"))
    subjects = desk.subjects(desk.csv())
    np.testing.assert_array_equal(subjects.ids, desk.data.id)
    np.testing.assert_array_equal(subjects.marker[:, 0], desk.data.marker)
    assert subjects.covariates[0].levels == ("NA", "São Paulo", "Zürich")
    return desk.estimates()
