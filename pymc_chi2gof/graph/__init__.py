"""A PyTensor graph as arrays over a draw axis. `Program` is the way in."""
