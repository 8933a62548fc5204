# Needs the lock's exports, and any files of markers for bridging.
#
# Makes one checked row per subject for an analysis, and the markers of the new groups.


rule ingest:
    input:
        inputs,
    output:
        **made("ingest", "subjects.npz"),
    log:
        log_of("ingest"),
    group:
        "prepare"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        settings=study.settings,
        exports=study.inputs,
    shell:
        command("ingest", "params.exports")


rule bridging:
    input:
        inputs,
    output:
        **made("bridging", "bridging.npz"),
    log:
        log_of("bridging"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        settings=study.settings,
        exports=study.inputs,
    shell:
        command("bridging", "params.exports")
