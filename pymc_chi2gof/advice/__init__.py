"""The words of advice, for PyMC or for Bambi."""
