"""subjects.npz → cohort.npz"""

from vecurve.stages.task import Task
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.cohort.subjects import Subjects
from vecurve.stats.settings import Design


def run(task: Task) -> None:
    subjects = task.load(Subjects, "subjects.npz")
    task.save("cohort.npz", select_cohort(subjects, task.setting(Design, "design")))
