# From trial exports to a report, for every lock and analysis in a config.
#
#     snakemake --cores N [--configfile CONFIG] [--config results=DIR] [LOCK/report.html]
#
# Without a config it runs the example. There is no `configfile:` directive, because Snakemake would
# merge the example's locks and analyses into the user's study. docs/cluster.md has the rest.


from vecurve.pipeline.workflow import open_workflow

study = open_workflow(workflow, config)

if study.works_in_results:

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
        finished(),


# A published file is no rule's output, so asking for one names a rule that leads to its folder.
for file, scope in study.published_files().items():

    rule:
        name:
            file
        input:
            finished(scope),


onerror:
    study.note_failure()
