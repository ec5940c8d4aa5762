"""Run the chapters named, or all of them, and store their outputs."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    book = Path(__file__).parent
    for path in map(Path, sys.argv[1:] or sorted(book.glob("*.ipynb"))):
        print(path, flush=True)
        notebook = nbformat.read(path, as_version=4)
        options = {"record_timing": False, "coalesce_streams": True, "timeout": 300}
        NotebookClient(notebook, **options).execute(cwd=str(book))
        nbformat.write(notebook, path)
