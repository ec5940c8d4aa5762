"""The package's messages name keywords. This spells them as the command's flags."""

import argparse
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FORM = "encoding", "decimal", "sheet", "as_is"  # which may be given for one file
LAYOUT = "rows", "where", "origin", "destination"  # whose flags begin by naming their table
PLAIN = (
    *("id", "x", "y", "lon", "lat", "land", "jobs", "residents", "cost", "flow", "costs", "flows"),
    *("crs", "layer", "area_unit", "join", "join_id", "drop_outside", "no_route", "no_flow"),
    *("both_ways", "within", "withheld", "longest_trip", "drop_unrouted", "keep", "decay"),
    *("mean_commute", "agglomeration", "equal_wages"),
)
PICK = r'\{"(?P<name>[^"]*)": "(?P<pick>[^"]*)"\}'
VALUE = rf'"(?P<text>[^"]*)"|{PICK}|(?P<number>-?\d[\d.e+]*\b)|True|(?P<no>False)'
KEYWORD = re.compile(rf"(?<![\w'-])(?P<keyword>{'|'.join(FORM + LAYOUT + PLAIN)})=(?:{VALUE})?")
ROLES = "zones", "join", "costs", "flows", "new_costs", "changed_costs"


class Advice(ValueError):
    """A refusal whose keywords have been spelt as flags already."""


def flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def inputs_of(options: argparse.Namespace) -> list[tuple[str, Path]]:
    """Each input file, with the flag that gave it, less its dashes."""
    given = {role: getattr(options, role, None) or [] for role in ROLES}
    return [
        (flag(role)[2:], path)
        for role, paths in given.items()
        for path in (paths if isinstance(paths, list) else [paths])
    ]


def spelt(message: object, role: str = "", file: str = "") -> str:
    """The message with flags in place of keywords. It is about this file, which has this role."""

    def as_flag(found: re.Match) -> str:
        keyword, value = found["keyword"], found["number"] or found["text"]
        if found["name"]:
            value = f"{found['name']}={found['pick']}"
        if keyword in FORM and file:
            value = file if keyword == "as_is" else f"{file}={value or 'NAME'}"
        if keyword in LAYOUT:
            keyword = f"{'flow' if role == 'flows' else 'cost'}_{keyword}"
        name = {"keep": "--changed-costs", "flow_where": "--where"}.get(keyword, flag(keyword))
        if value is None:
            return f"--no-{name[2:]}" if found["no"] else name
        quoted = shlex.quote(value) if value else '""'
        return f"{name}={quoted}" if value.startswith("-") else f"{name} {quoted}"

    return str(message) if isinstance(message, Advice) else KEYWORD.sub(as_flag, str(message))


@contextmanager
def about(options: argparse.Namespace, *roles: str) -> Iterator[None]:
    """Direct a refusal's advice at the file that it names, or else the first with these roles."""
    try:
        yield
    except ValueError as error:
        inputs = inputs_of(options)
        files = [(role, path) for role, path in inputs if role in roles]
        if not files:
            raise
        role, path = next((f for f in files if str(error).startswith(f[1].name)), files[0])
        shared = sum(other == path for _, other in inputs) > 1  # as a workbook may be
        raise Advice(spelt(error, role, role if shared else str(path))) from error
