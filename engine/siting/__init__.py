"""Stage 1: the quadratic siting model and its two solvers."""
