"""Simulated trials, and studies of how the estimators behave on them."""
