"""The working likelihood, its families and terms, and the Newton fitter. It knows no check."""
