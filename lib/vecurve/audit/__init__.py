"""Manifests, seals, bundles, the run log, and checking a result against them."""
