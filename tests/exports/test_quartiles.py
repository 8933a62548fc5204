import numpy as np

from vecurve.terminal.checking import print_check


def test_check_shows_each_columns_quartiles_by_arm(desk, capsys):
    marker = {"column": "marker", "transform": "log10", "lloq": 600, "uloq": 1200}
    desk.study(desk.csv(), analysis={"marker": marker})
    print_check(desk.folder / "config.yaml")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]

    exported = np.sort(desk.data.marker.dropna())
    read = np.where(exported < 600, 300, np.minimum(exported, 1200))
    places = [0, *(int(np.ceil(len(read) * share)) - 1 for share in (0.25, 0.5, 0.75, 1))]
    shares = [f"{np.mean(which):.1%}" for which in (exported < 600, exported >= 1200)]
    assert [
        "marker",
        "vaccine",
        str(len(read)),
        *(f"{v:.4g}" for v in read[places]),
        *shares,
    ] in rows
    assert ["marker", "placebo"] not in [row[:2] for row in rows]
    events = desk.data.query("arm == 0 and event == 1").time
    (row,) = (row for row in rows if row[:4] == ["time", "of", "event", "placebo"])
    assert [float(row[k]) for k in (4, 5, 9)] == [len(events), events.min(), events.max()]
