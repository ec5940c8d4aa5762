"""A workbook's sheets as rows of cells, in which no error or formula passes for a blank."""

from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from .header import Row

UNSAVED = "a formula with no saved value"


def read_workbook(path: Path) -> dict[str, list[Row]]:
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return _by_openpyxl(path)
    try:
        pages = pd.read_excel(path, sheet_name=None, header=None, dtype=object, na_filter=False)
    except ImportError as error:
        library = "odfpy" if path.suffix.lower() == ".ods" else "xlrd"
        raise ImportError(
            f"{path.name} is in a format that needs another library; save it as .xlsx or as CSV, "
            f"or pip install {library}"
        ) from error
    # With no filter, only a cell that holds an error becomes NaN.
    return {name: page.fillna("#ERROR").to_numpy().tolist() for name, page in pages.items()}


def _by_openpyxl(path: Path) -> dict[str, list[Row]]:
    """pandas would turn each error into NaN, which in a table of costs means no route."""
    pages = _cells(path, saved_values=True)
    # A formula that gives no text is a blank. One that was never worked out has a number's type.
    doubtful = [
        (name, i, j)
        for name, rows in pages.items()
        for i, row in enumerate(rows)
        for j, cell in enumerate(row)
        if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
    ]
    values = {name: [list(map(_value, row)) for row in rows] for name, rows in pages.items()}
    if doubtful:
        formulas = _cells(path, saved_values=False)
        for name, i, j in doubtful:
            if formulas[name][i][j].data_type == "f":
                values[name][i][j] = UNSAVED
    return {name: _padded(rows) for name, rows in values.items()}


def _cells(path: Path, saved_values: bool) -> dict[str, list[Any]]:
    from openpyxl import load_workbook  # slow to import

    with closing(load_workbook(path, read_only=True, data_only=saved_values)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record a wrong size
        return {sheet.title: list(sheet.rows) for sheet in book.worksheets}


def _value(cell: Any) -> Any:
    if isinstance(cell.value, bool):  # or it would count as a number
        return str(cell.value)
    if isinstance(cell.value, float) and cell.value.is_integer():
        return int(cell.value)
    return "" if cell.value is None else cell.value


def _padded(rows: list[Row]) -> list[Row]:
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]
