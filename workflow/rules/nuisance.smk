# Needs the cohort.
#
# Makes the marker's estimated distributions, p(s | w) and p(s | b, w).


rule nuisance:
    input:
        inputs,
    output:
        **made("nuisance", "nuisance.npz"),
    log:
        log_of("nuisance"),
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
        command("nuisance")
