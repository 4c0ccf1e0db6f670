"""Stage 1's model and its two solvers: the tree solver, and Pyomo with CBC."""
