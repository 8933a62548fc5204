# Needs only the config.
#
# Makes shards of simulated trials in parallel, then their summary and its page.


rule simulate:
    input:
        inputs,
    output:
        **made("simulate", "shard.npz"),
    log:
        log_of("simulate"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        settings=study.settings,
    shell:
        command("simulate")


rule performance:
    input:
        inputs,
    output:
        **made("performance", "trials.npz", "performance.json", "estimates.csv", "designs.csv"),
    log:
        log_of("performance"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        settings=study.settings,
    shell:
        command("performance")


rule simulation_report:
    input:
        inputs,
    output:
        **made("simulation_report", "report.html"),
    log:
        log_of("simulation_report"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        settings=study.settings,
    shell:
        command("simulation_report")
