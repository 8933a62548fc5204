# Needs the cohort and the fit.
#
# Makes shards of replicates in parallel, then gathers them into the estimate and its covariance.


rule bootstrap:
    input:
        inputs,
    output:
        **made("bootstrap", "shard.npz"),
    log:
        log_of("bootstrap"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        settings=study.settings,
    shell:
        command("bootstrap")


rule gather:
    input:
        inputs,
    output:
        **made("gather", "bootstrap.npz"),
    log:
        log_of("gather"),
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
        command("gather")
