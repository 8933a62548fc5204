# Run on Slurm, through Snakemake's own executor. docs/cluster.md says how to adapt this.
executor: slurm
jobs: 100
local-cores: 2
# Each retry doubles a job's memory and time.
retries: 2
latency-wait: 60
keep-going: true
rerun-triggers: mtime
scheduler: greedy
# Most jobs take seconds, so look at them sooner than the executor would.
slurm-init-seconds-before-status-checks: 5
# As a script, a path with quotes or dollar signs is not read by one more shell.
slurm-pass-command-as-script: true
