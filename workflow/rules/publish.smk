# From the jobs of a lock, a simulation or the page across locks to that folder of the results.
#
# The folder's files are not declared as outputs, because Snakemake deletes a job's outputs before
# it starts and after it fails.


use rule local_job as publish with:
    input:
        jobs=fed_by("jobs"),
    output:
        receipt("publish"),
    localrule: True


if study.plan.damaged:

    # All else is finished first, and then the run fails.
    rule damaged_seal:
        input:
            lambda wildcards: study.receipts(),
        output:
            study.path(".work/damaged-seal"),
        log:
            study.path("logs/damaged-seal.log"),
        localrule: True
        params:
            notes=lambda wildcards: study.plan.notes,
        shell:
            "printf '%s\\n' {params.notes:q} | tee {log:q} >&2; exit 1"
