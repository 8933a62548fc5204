# Run on Slurm, through Snakemake's own executor. docs/cluster.md says how to adapt this.
executor: slurm
jobs: 100
local-cores: 2
# A submitted job asks for one core, and runs the stages of its group one after another.
cores: 1
# So many short analyses share a job.
group-components: [short=10]
# Each retry doubles a job's memory and time.
retries: 2
latency-wait: 60
keep-going: true
scheduler: greedy
# Most jobs take seconds, so look at them sooner than the executor would.
slurm-init-seconds-before-status-checks: 5
