"""From a model and its draws to the intervals [F(y⁻), F(y)]."""
