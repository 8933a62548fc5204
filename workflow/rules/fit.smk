# Needs the cohort and the nuisance distributions.
#
# Makes the point estimate, with its quadrature checked.


rule fit:
    input:
        inputs,
    output:
        **made("fit", "fit.npz"),
    log:
        log_of("fit"),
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
        command("fit")
