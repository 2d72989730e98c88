"""Rerun the notebooks in place: python notebooks/run.py [number ...]."""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parent

for path in sorted(FOLDER.glob("*.ipynb")):
    if sys.argv[1:] and path.name.partition("_")[0] not in sys.argv[1:]:
        continue
    notebook, start = nbformat.read(path, as_version=4), time.monotonic()
    NotebookClient(notebook, timeout=300, record_timing=False).execute(cwd=FOLDER)
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if output.get("name") == "stderr":
            sys.exit(f"{path.name} has warnings in its output:\n{output['text']}")
    nbformat.write(notebook, path)
    print(f"{path.name}: {time.monotonic() - start:.0f} s")
