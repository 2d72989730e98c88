"""Plots of the stored results, one to a file, built on arviz-plots."""
