"""What `vecurve check` says of a simulation."""

from pathlib import Path

from vecurve.config.study import Project
from vecurve.pipeline.simulations import planned_grid
from vecurve.report.labels import counted


def print_simulation(project: Project, name: str, folder: Path) -> None:
    """`folder` is the config's."""
    grid = planned_grid(project, name, folder)
    analyses = sum(len(cell.approaches) for cell in grid.cells)
    print(
        f"Simulation {name}: {counted(len(grid.cells), 'scenario')}, "
        f"{counted(analyses, 'analysis', 'analyses')} in all, "
        f"{grid.trials} trials each with {grid.cells[0].replicates} replicates"
    )
    if pilot := grid.pilot:
        print(
            f"  The pilot has {pilot.people} people, and a correlation of {pilot.rho:g} "
            f"({pilot.rho_lower:g} to {pilot.rho_upper:g})"
        )
        for count in (*pilot.reading.left_out, *pilot.reading.recoded):
            print(f"    {count.what}: {count.number}")
        for notice in pilot.reading.notices:
            print(f"    {notice.code}: {notice.message}")
    if search := grid.search:
        print("  The best of each design, by the search alone. A run confirms the one marked *")
        print(f"    {'':9}{'marker':>9}{'predictor':>11}{'closeout':>10}{'cost':>14}{'power':>7}")
        for option in search.best:
            marked = "*" if option == search.chosen else " "
            print(
                f"  {marked} {option.design:9}{option.marker_fraction:9.1%}"
                f"{option.predictor_fraction:11.1%}{option.closeout_fraction:10.1%}"
                f"{option.cost:14,.0f}{option.power:7.0%}"
            )
