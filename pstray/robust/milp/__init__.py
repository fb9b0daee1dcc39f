"""The placement and its affine policy as one mixed-integer program, the paper's (14), and the solvers for it."""
