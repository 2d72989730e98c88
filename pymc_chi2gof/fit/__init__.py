"""The trace and the model as one verified whole: draws, fitted data, labels and Bambi."""
