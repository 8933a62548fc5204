# Needs the subjects.
#
# Makes the cohort at risk, with its case-cohort, closeout and predictor subsets.


rule cohort:
    input:
        inputs,
    output:
        **made("cohort", "cohort.npz"),
    log:
        log_of("cohort"),
    group:
        "prepare"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        settings=study.settings,
    shell:
        command("cohort")
