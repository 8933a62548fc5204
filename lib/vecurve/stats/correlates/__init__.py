"""Immunogenicity, correlates of risk and controlled effects: they need no predictor.

Every statistic here takes many resamples at once, as the rows of a matrix of weights.
"""
