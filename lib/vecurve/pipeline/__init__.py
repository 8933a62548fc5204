"""Turn a config into jobs, and have Snakemake run the ones whose results are missing."""
