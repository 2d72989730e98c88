"""Johnson's statistic: its bins, groups and options."""
