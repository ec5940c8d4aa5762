"""CSV that a spreadsheet reads as text: a guard against formula injection, and its undoing."""

import csv
import re
from typing import Any

import numpy as np
import pandas as pd

FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def protect(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(cell, str) and FORMULA.match(cell) and not NUMBER.fullmatch(cell)
    return "'" + cell if risky else cell


def unprotect(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and protect(cell[1:]) == cell else cell


def to_csv(frame: pd.DataFrame) -> bytes:
    """UTF-8 with the mark that tells spreadsheets so."""
    # Mapped as they are, whole numbers with gaps would become floating point and lose digits.
    safe = pd.DataFrame(np.frompyfunc(protect, 1, 1)(frame.astype(object).to_numpy()))
    safe.columns = list(map(protect, frame.columns))
    return safe.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC).encode("utf-8-sig")
