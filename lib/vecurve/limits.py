"""The largest study that vecurve accepts. Past these it refuses at once."""

MAX_SUBJECTS = 2_000_000
MAX_COVARIATES = 50
MAX_VISITS = 200
MAX_REPLICATES = 100_000
MAX_LEVELS = 50
