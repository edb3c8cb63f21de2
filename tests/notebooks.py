"""Run notebooks. As a script, store the fresh outputs in them."""

import os
import sys
import tempfile

import nbformat
from nbclient import NotebookClient


def execute(path):
    notebook = nbformat.read(path, as_version=4)
    inline = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    with tempfile.TemporaryDirectory() as scratch:
        client = NotebookClient(notebook, timeout=600, record_timing=False)
        client.execute(cwd=scratch, env=inline)
    for cell in notebook.cells:
        if cell.cell_type == "code":  # progress bars mean nothing once stored
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook


if __name__ == "__main__":
    for name in sys.argv[1:]:
        nbformat.write(execute(name), name)
