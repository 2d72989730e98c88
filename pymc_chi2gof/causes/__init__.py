"""From findings to causes: fit each fix to the values, take the best, and ask again."""
