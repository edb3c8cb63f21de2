"""`compare_solvers`: pose the same problems to several solvers, and score their own numbers.

Read `compare_solvers.py` first. The problems come from `own_problems.py`, or from matrices by
`problems.py` and `families.py`. `configurations.py` sets up the solvers. `measuring.py` turns each
pair of the two into a row, with the verdict of `scoring.py`. `table.py` defines the rows and ranks
them, and `result.py` is the `Comparison` that holds them. `pictures.py` draws them, `report.py`
makes a page of them, and `typesetting.py` LaTeX. `load.py` reopens them, by `saved_rows.py`.
"""
