# Needs the cohort, the fit and the gathered bootstrap.
#
# Makes the checks of the assumptions, which run beside the bootstrap, then the results.


rule evidence:
    input:
        inputs,
    output:
        **made("evidence", "evidence.json"),
    log:
        log_of("evidence"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        settings=study.settings,
    shell:
        command("evidence")


rule inference:
    input:
        inputs,
    output:
        **made("inference", "estimates.csv", "ve_curve.csv", "risk_curve.csv", "summary.json"),
    log:
        log_of("inference"),
    group:
        "conclude"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        settings=study.settings,
    shell:
        command("inference")
