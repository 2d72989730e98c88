"""Distributions as CDFs over blocks of parameter values."""
