"""Multivariate laws and time series: each value's distribution given the earlier ones."""
