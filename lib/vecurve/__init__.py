"""Vaccine efficacy as a function of the immune response."""
