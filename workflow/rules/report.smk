# Needs the results of every analysis.
#
# Makes each lock's report, and the page across locks. Their receipts list the figures and tables.


rule report:
    input:
        inputs,
    output:
        **made("report", "report.html"),
    log:
        log_of("report"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        settings=study.settings,
    shell:
        command("report")


rule across_locks:
    input:
        inputs,
    output:
        **made("across_locks", "report.html", "changes.csv"),
    log:
        log_of("across_locks"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        settings=study.settings,
    shell:
        command("across_locks")
