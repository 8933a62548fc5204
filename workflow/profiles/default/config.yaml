# Run on this machine.
cores: all
# One lock's failure does not hold up the others.
keep-going: true
# The default solver takes longer than most of these jobs.
scheduler: greedy
