"""One file a check: when it applies, its scores, its weight and its words."""
