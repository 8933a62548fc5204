"""Identification, assumptions and sensitivity, and the verdict that they add up to."""
