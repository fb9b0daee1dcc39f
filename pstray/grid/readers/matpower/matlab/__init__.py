"""The small part of MATLAB that case files use. It computes values and can reach nothing outside the text."""
