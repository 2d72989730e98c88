"""From findings to causes: fit each mend to the values, take the best, and ask again."""
