"""The estimators. They share the cohort, the nuisance models, the terms and the optimiser."""
