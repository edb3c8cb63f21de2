"""A file in, an object out: `read_matrix`, `read_problem`, and `load.py` for a saved result.

Read `read_matrix.py` first. It tells the format from the content, and hands the file to
`numpy_and_matlab.py`, `matrix_market.py`, `json_tables.py`, `excel.py` or `text/`. Each lists the
file's matrices as `Found` objects, and only the one that the caller picks is loaded.
`read_problem.py` poses the semidefinite program that `sdpa.py` has parsed.
"""
