"""Evaluating PyTensor graphs on blocks of draws, with nothing compiled."""
