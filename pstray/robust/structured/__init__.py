"""An interior-point method that uses the structure of a robust program, on NumPy and LAPACK."""
