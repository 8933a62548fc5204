"""Every analysis's results at one lock → report.html, and report/ with its figures and tables"""

import numpy as np

from vecurve.files import write_text
from vecurve.report.content import LockContent, Place, Provenance
from vecurve.report.lock import lock_report
from vecurve.stages._results import analysis_content
from vecurve.stages.task import Task
from vecurve.stats.numerics.wald import holm


def run(task: Task) -> None:
    names = task.settings["analyses"]
    analyses = {name: analysis_content(task, k) for k, name in enumerate(names)}
    places = task.setting(dict[str, Place], "places")
    adjusted: dict[str, float] = {}
    for family in dict.fromkeys(place.family for place in places.values()):
        members = [name for name in names if places[name].family == family]
        p_values = np.array([analyses[name].summary.tests.sufficiency.p_value for name in members])
        adjusted.update(zip(members, holm(p_values).tolist(), strict=True))
    content = LockContent(
        study=task.settings["study"],
        lock=task.settings["lock"],
        cutoff=task.settings["cutoff"],
        analyses=analyses,
        places=places,
        holm=adjusted,
        provenance=task.setting(Provenance, "provenance"),
    )
    for name, text in lock_report(content, task.cores).items():
        write_text(task.output(name), text)
