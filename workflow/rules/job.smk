# The pattern of every other rule. It has no jobs of its own.


rule job:
    output:
        receipt("job"),
    log:
        "logs/{scope}/{stage}-{key}.log",
    conda:
        str(Path(workflow.basedir, "environment.yml"))
    resources:
        mem_mb=study.memory,
        runtime=study.runtime,
    params:
        arguments=study.arguments,
    shell:
        '"$VECURVE_PYTHON" -P -m vecurve.stages {params.arguments:q} > {log:q} 2>&1'
