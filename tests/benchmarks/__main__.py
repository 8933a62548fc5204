"""`make bench`: the figures of docs/performance.md, on Linux with two or more idle cores."""

import os
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in every job

from tests.benchmarks import fitting, pipeline
from tests.benchmarks.timing import print_table

MEASURES = {
    "One replicate against one NumPy fit": fitting.replicate_against_numpy,
    "One kernel pass against one libm `exp` a node": fitting.kernel_against_libm,
    "Bootstrap on 2 cores against 1": pipeline.two_cores,
    "A plan of 24 analyses against `analyse`": pipeline.plan_against_analyse,
    "A plan of 12 flexible analyses": pipeline.plan_of_twelve,
    "A rerun with nothing to do": pipeline.nothing_to_do,
    "One analysis against an idle Snakemake": pipeline.against_idle_snakemake,
    "Time per analysis as a plan grows": pipeline.time_per_analysis,
    "Time per person at 50,000 and 500,000": fitting.time_per_person,
    "Memory at 500,000 people": pipeline.memory_at_half_a_million,
}

with tempfile.TemporaryDirectory() as folder:
    scratch = Path(folder)
    rows = ((name, *measure(scratch)) for name, measure in MEASURES.items())
    print_table(("Measure", "Measured", "Detail"), rows)
    print_table(("Option", "One replicate", "Against MEL"), fitting.estimator_costs())
    print_table(("Format", "Subjects", "Time", "Memory"), pipeline.reading(scratch))
