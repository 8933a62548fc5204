"""`vecurve freeze`"""

from pathlib import Path

from vecurve.audit.freezing import freeze, freezes_of, plan_file
from vecurve.config.study import Study, load_config
from vecurve.errors import InputError
from vecurve.pipeline.alpha import total_alpha_note
from vecurve.pipeline.locks import location


def print_freeze(config: Path, by: str | None, results: Path | None) -> None:
    study = load_config(config)
    if not isinstance(study, Study):
        raise InputError(f"{config} has simulations alone, and so no analysis plan to freeze")
    tables = (table for lock in study.locks.values() for table in lock.data)
    had_exports = any(Path(location(table, config.parent)).exists() for table in tables)
    results = results or config.parent / study.results
    plan, is_new = freeze(study, config, results, by, had_exports)
    freezes = freezes_of(plan)
    for number, each in enumerate(freezes):
        print(each.sentence(number))
    if not is_new:
        print("The plan has not changed since, so nothing was added.")
    elif freezes[-1].after:
        locks = ", ".join(freezes[-1].after)
        print(
            f"! This makes nothing prespecified in the locks that have been run already: {locks}. "
            "Rehearse on dummy data in another results folder, with `vecurve run --results`."
        )
    for note in total_alpha_note(study):
        print(f"! {note}")
    print(f"The record is {plan_file(config)}. Keep it beside the config.")
    print("File this digest. `vecurve verify --digest` checks it in any lock or bundle:")
    print(freezes[-1].digest)
