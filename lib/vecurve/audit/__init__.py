"""Manifests, seals, the run log, and checking a result against them."""
