"""The matrix and its solvers, through PETSc."""
