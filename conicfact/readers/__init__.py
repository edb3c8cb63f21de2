"""A file in, a matrix out. Internal."""
