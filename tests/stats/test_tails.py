"""The warning that those beyond a limit are no normal tail."""

import numpy as np
import pytest

from tests import trials

ASSAY = {"column": "marker", "transform": "log2", "lloq": 16}


def titres(seed, non_responders, twofold=False):
    """Responders' log titres are normal. Either way, some 40% of vaccinees are below the limit."""
    data = trials.frame(seed, size=3000, marker_fraction=0.4, predictor_fraction=1.0)
    logs = (6.5 if non_responders else 4.3) + 2 * data.marker
    logs[np.random.default_rng(seed).random(len(data)) < non_responders] -= 20
    return data.assign(marker=2 ** (np.floor(logs) if twofold else logs))


@pytest.mark.parametrize("twofold", [False, True])
@pytest.mark.parametrize("non_responders", [0, 0.4])
def test_non_responders_are_warned_of_and_a_normal_tail_is_not(
    non_responders, twofold, hasty_checks
):
    data = titres(1, non_responders, twofold)
    result = trials.analysed(data, marker=ASSAY, closeout=None, nuisance="flexible")
    codes = [notice.code for notice in result.summary.warnings]
    assert ("gap_at_limit" in codes) == bool(non_responders)
