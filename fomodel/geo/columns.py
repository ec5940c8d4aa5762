"""The numbers in a table of zones: positions, land, jobs and residents."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..support.checks import Floats
from .tables.sheet import Sheet
from .tables.spelling import DASHES, Marks

KINDS = {
    "position": ("x", "y"),
    "degree": ("lon", "lat"),
    "measure": ("land",),
    "count": ("jobs", "residents"),
}


def numbers_of(sheet: Sheet, used: dict[str, Any]) -> dict[str, Floats]:
    """By role. Each kind of number shows its own decimal mark, or else the others suggest one."""
    cells = sheet.frame[list(used.values())].to_numpy(object).ravel()
    hint = Marks(cell for cell in cells if isinstance(cell, str)).proved
    found: dict[str, Floats] = {}
    for kind, roles in KINDS.items():
        columns = [used[role] for role in roles if role in used]
        signed = kind in ("position", "degree")
        words = {"": np.nan} | dict.fromkeys(() if signed else DASHES, 0.0)
        remedy = "write a number there, or delete the row if it is not a zone"
        values = replace(sheet).numbers(columns, kind, words.get, remedy, hint)
        sheet.refuse(np.isnan(values), columns, "the cell is empty; write a number")
        sheet.refuse(np.isinf(values), columns, "{} is not a finite number")
        sheet.refuse((values < 0) & (not signed), columns, "{} is negative; give zero or more")
        found |= dict(zip([role for role in roles if role in used], values.T.copy(), strict=True))
    return found
