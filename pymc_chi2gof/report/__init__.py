"""The stored groups, and the tables and plots that read nothing else."""
