"""The scan behind `diagnose`: many questions, answered from one pass over a stream of u."""
