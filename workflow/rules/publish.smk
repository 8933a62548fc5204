# Needs the receipts of a lock's jobs, a simulation's, or the page across locks.
#
# Makes that folder of the results, with its manifest. The folder's files are not declared as outputs,
# because Snakemake deletes a job's outputs before it starts and after it fails.


rule publish:
    input:
        inputs,
    output:
        **made("publish"),
    log:
        log_of("publish"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        settings=study.settings,
    shell:
        command("publish")
