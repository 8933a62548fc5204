"""performance.json → report.html, and report/ with its figures"""

from vecurve.files import write_text
from vecurve.report.simulation import simulation_report
from vecurve.simulation.performance import Performance
from vecurve.stages.task import Task


def run(task: Task) -> None:
    performance = task.load(Performance, "performance.json")
    for name, text in simulation_report(task.settings["title"], performance).items():
        write_text(task.output(name), text)
