# How the Snakemake workflow catalogue presents this workflow.
usage:
  mandatory-flags:
    desc: >-
      Install vecurve beside Snakemake first, with pip or from environment.yml. Jobs run in that
      environment, so no deployment method is needed.
    flags: --configfile config/config.yaml
  software-stack-deployment:
    conda: false
    singularity: false
    singularity+conda: false
  report: false
