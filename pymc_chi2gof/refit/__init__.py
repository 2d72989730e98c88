"""All that fits a model again: calibration replicates, and maximum likelihood."""
