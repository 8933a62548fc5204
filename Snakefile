# From trial exports to a report, for every lock and analysis in a config.
#
#     snakemake --cores N [--configfile CONFIG] [--config results=DIR]
#
# Without a config it runs the example. There is no `configfile:` directive, because Snakemake would
# merge the example's locks and analyses into the user's study.


from pathlib import Path

from vecurve.pipeline.workflow import Workflow

study = Workflow(
    configs=workflow.overwrite_configfiles,
    example=Path(workflow.basedir, "config", "config.yaml"),
    overrides=workflow.config_settings.config,
    cores=workflow.resource_settings.cores or 1,
)


workdir: str(study.results)


include: "workflow/rules/common.smk"
include: "workflow/rules/job.smk"
include: "workflow/rules/ingest.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/publish.smk"


rule all:
    default_target: True
    input:
        study.targets(),


onstart:
    study.on("start")


onsuccess:
    study.on("success")


onerror:
    study.on("failure")
