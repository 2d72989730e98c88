"""What each fix would do to the estimates, without a refit."""
