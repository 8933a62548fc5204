# What every rule shares.
#
# A job's `key` is a digest of its code, its settings and all that comes before it; see
# lib/vecurve/jobs/plan.py. Jobs write under .work/, and only `publish` touches a lock's folder.


ENVIRONMENT = str(Path(workflow.basedir, "environment.yml"))


wildcard_constraints:
    key="[0-9a-f]+",


def inputs(wildcards):
    """Content decides what reruns, so modification times must not."""
    # Snakemake would take braces in an export's path for a wildcard. The job still gets that path.
    return [ancient(path) for path in study.inputs(wildcards) if "{" not in path]


def made(stage, *names):
    """A stage's outputs, and the receipt that it writes last."""
    folder = f".work/{{scope}}/{stage}-{{key}}"
    return {name.partition(".")[0]: f"{folder}/{name}" for name in (*names, "receipt.json")}


def log_of(stage):
    return f"logs/{{scope}}/{stage}-{{key}}.log"


def command(stage, files="input"):
    return (
        f'"$VECURVE_PYTHON" -P -m vecurve.stages {stage} --settings {{params.settings:q}} '
        f"--inputs {{{files}:q}} --receipt {{output.receipt:q}} > {{log:q}} 2>&1"
    )
