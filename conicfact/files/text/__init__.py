"""Matrices in text, as people type them and programs print them. Read `lines.py` first.

1. `comments.py` drops the comments.
2. `latex.py` and `pasted.py` rewrite LaTeX, and what other programs print, as plain lines.
3. `lines.py` splits the lines into the cells of `rows.py`. A sheet of a workbook joins here.
4. `tables.py` groups the rows into tables, and `surroundings.py` checks the text that is left.
5. `layout.py` separates a table's names from its entries, and `squares.py` fills a blank triangle.
6. `numbers.py` turns the cells into an array.

One rule holds throughout: whatever could change a number is understood or refused, never skipped.
"""
