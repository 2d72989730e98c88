"""The scan of new values, by their ranks among their predictive draws."""
