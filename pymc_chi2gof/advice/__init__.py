"""Advice: changes to a model as data, and their words and code for PyMC and Bambi."""
