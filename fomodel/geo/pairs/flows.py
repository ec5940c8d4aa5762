"""A table of observed commuters."""

import re
from typing import Any

import numpy as np

from ...fitted.floors import threshold_of
from ...space.within import Within
from ...support.checks import Floats
from ..headings import FLOWS
from ..ids import Matcher
from ..tables.formats import Form
from ..tables.sheet import Sheet, note
from ..tables.spelling import DASHES, MISSING, WITHHELD
from .layouts import read_listing
from .request import Request, stand_ins

Counts = tuple[Floats | None, Floats | None]  # the zones' own jobs and residents

PERFECT_FIT = 1e-9  # in the misfit of totals, so that a perfect fit either way is not refused


def read_flows(
    source: Any,
    matcher: Matcher,
    form: Form,
    counts: Counts,
    no_flow: Any,
    within: Any,
    withheld: float | None,
    **layout: Any,
) -> Floats:
    """See `Zones.read_flows`."""
    words, numbers = stand_ins(no_flow)
    marks: list[str] = []  # of withheld flows

    def meaning(word: str) -> float | None:
        if word in (*DASHES, *words):
            return 0.0
        if WITHHELD.fullmatch(word):
            marks.append(word)
            return 0.0
        return None if word else np.nan

    def cells(sheet: Sheet, columns: list[Any], _: bool) -> Floats:
        remedy = 'correct it, or if it stands for nobody, say so with no_flow="{}"'
        values = sheet.numbers(columns, "count", meaning, remedy)
        values[np.isin(values, numbers)] = 0
        if {"", *MISSING} & set(words):  # a stored table has NaN for all of those
            values[np.isnan(values)] = 0
        sheet.refuse(np.isnan(values), columns, f"the cell is empty; {remedy.format('')}")
        sheet.refuse(np.isinf(values), columns, "{} is not a finite number")
        if (least := values.min(initial=0)) < 0:
            sheet.refuse(
                values == least, columns, f"{{}} is negative; {remedy.format(f'{least:.12g}')}"
            )
        return values

    request = Request(matcher, form, "flow", FLOWS, cells, [""], 0.0, True, **layout)
    listing, labelled = read_listing(source, request)
    name, flows = listing.name, listing.values
    if marks and withheld is None and not threshold_of(flows):
        bound = re.search(r"\d+", marks[0])
        least = int(bound[0]) + (marks[0][:2] == "<=" or marks[0][0] == "≤") if bound else ""
        raise ValueError(
            f"{name}: {marks[0]!r} marks a flow that was withheld, but the other flows do not show "
            f"the threshold; state it wherever these flows are used, with withheld={least}"
        )
    known = [each for each in counts if each is not None]
    lacking = [site for site in listing.absent if known and all(each[site] for each in known)]
    if lacking and not form.as_is:
        raise ValueError(
            f"{name} has no row for zone {matcher.ids[lacking[0]]!r}, which has people, so it may "
            "be cut short; add the row, or if its flows are zero, say so with as_is=True"
        )
    if not (labelled or form.as_is):
        _require_homes_first(name, flows, counts)
    if Within.of(within).people == "skip" and (inside := flows.trace()):
        note(f"{name}: {inside:,.9g} commuters within their own zone are left out")
        np.fill_diagonal(flows, 0)
    return flows


def _require_homes_first(name: str, flows: Floats, counts: Counts) -> None:
    """Refuse flows that fit the zones' counts much better the other way round."""

    def misfit(totals: tuple[Floats, Floats]) -> float:
        pairs = [(c, t) for c, t in zip(counts, totals, strict=True) if c is not None and c.any()]
        return sum(np.abs(c / c.sum() - t / t.sum()).sum() for c, t in pairs)

    totals = flows.sum(axis=0), flows.sum(axis=1)
    if flows.any() and 2 * misfit(totals[::-1]) < misfit(totals) - PERFECT_FIT:
        raise ValueError(
            f"the totals of {name} fit the zones' jobs and residents only if its rows are "
            'workplaces; say what they are, with rows="work" or rows="home"'
        )
