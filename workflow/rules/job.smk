# The two patterns of the other rules. They have no jobs of their own.


rule local_job:
    output:
        receipt("local_job"),
    log:
        study.path("logs/{scope}/{stage}-{key}.log"),
    priority: study.priority
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        results=lambda wildcards: str(study.results),
        command=study.command,
    shell:
        "exec > {log:q} 2>&1; cd {params.results:q}; exec {params.command:q}"


# On a cluster it is submitted, together with the others of its group.
use rule local_job as job with:
    output:
        receipt("job"),
    group:
        study.group
