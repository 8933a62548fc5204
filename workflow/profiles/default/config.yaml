# Run on this machine.
cores: all
# One lock's failure does not hold up the others.
keep-going: true
# Keys in the file names decide what reruns; see workflow/rules/common.smk.
rerun-triggers: mtime
# The default solver takes longer than most of these jobs.
scheduler: greedy
