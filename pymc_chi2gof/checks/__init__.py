"""What to compute from a stream of u, and the options that shape it."""
