"""The scan: choosing the checks, running them in one pass, and joining their answers."""
