"""Reading a saved result: one NumPy ``.npz`` archive of plain arrays, with no pickle.

Each kind of model and of result lists its own arrays, and the book's manual lists them all.
"""

import os
import warnings
from dataclasses import astuple, fields, replace
from typing import Any

import numpy as np

from .certificate import LIMIT, Certificate
from .equilibrium import NUMBERS, Equilibrium
from .kinds import KINDS
from .support.archive import FORMAT, Arrays, finite
from .support.checks import one_of

Z_ERROR = 1e-11  # by which Z may differ when it is worked out again, as a share of its terms


def load(path: str | os.PathLike) -> Equilibrium:
    """Read a file written by `Equilibrium.save`, and check its answer again.

    A saved ``NotConverged.last`` opens too, with a warning that it is not an equilibrium.
    """
    advice = "restore it from a copy, or solve and save again"
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                version = int(archive["fomodel_format"])  # before anything large is inflated
                arrays = dict(archive) if version <= FORMAT else {}
        except MemoryError:
            raise
        except Exception as error:  # zip, zlib and numpy each have their own errors for damage
            raise ValueError(f"{path} is damaged or is not a fomodel file; {advice}") from error
    if version > FORMAT:
        raise ValueError(f"{path} has format {version}, newer than {FORMAT}; upgrade fomodel")
    try:
        result = _restore(arrays if version == FORMAT else upgrade(arrays))
    except KeyError as error:
        raise ValueError(f"{path} is damaged: {error} is missing; {advice}") from error
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}; {advice}") from error
    if (worst := result.certificate.worst) > LIMIT:
        message = f"{path} is not an equilibrium: its solver stopped at a violation of {worst:.2g}"
        warnings.warn(message, stacklevel=2)
    return result


def upgrade(old: Arrays) -> Arrays:
    """The arrays of a file of formats 1 to 4, as the present format has them."""
    new: dict[str, Any] = {"kind": "exact", "result": "Equilibrium", "kernel": "exponential"}
    no_cap = old["land"]
    if "theta_f" in old:
        new = {"kind": "logit", "result": "LogitEquilibrium"}
    if "eta" in old:
        # Format 2 knew only a closed city with a linear spillover, and no standard error.
        new = {"mu": 0.0, "decay_error": np.nan, "other_readings": np.array([], str)}
        new |= {"observed_commute": np.nan, "withheld": 0.0, "filled": 0.0, "longest_trip": np.inf}
        new["parts"] = np.full(len(old["land"]), -1)
        new["kind"] = f"{old.get('agglomeration', 'linear')} fit"
        new["result"] = "Baseline" if "source" in old else "FittedEquilibrium"
        no_cap = np.inf if old.get("mu") else old["M"]
    if "costs" in old and np.isinf(old["costs"].diagonal()).any():
        new["unrouted_within"] = np.inf  # firms at a site with no route to itself did not meet
    new = {"unrouted_within": 0.0} | new | dict(old)

    if "cap" in old:
        # A site with no cap held the room that it had anyway, and a real cap of just that size
        # was held as the next number up.
        cap = np.where(old["cap"] == np.nextafter(no_cap, np.inf), no_cap, old["cap"])
        new["cap"] = np.where(old["cap"] == no_cap, np.inf, cap)
    return {name: np.asarray(value) for name, value in new.items()}


def _restore(arrays: Arrays) -> Equilibrium:
    """The saved result, once its certificate and its numbers have been worked out again."""
    one_of("kind", str(arrays["kind"]), KINDS)
    kind = KINDS[str(arrays["kind"])]
    results = {result.title: result for result in kind.results}
    one_of("result", str(arrays["result"]), results)
    found = results[str(arrays["result"])].from_arrays(kind.model.from_arrays(arrays), arrays)

    certificate = Certificate(
        *(finite(arrays, f"certificate_{f.name}") for f in fields(Certificate))
    )
    agree = np.allclose(astuple(found.certificate), astuple(certificate), LIMIT, LIMIT)
    if not agree and min(certificate.worst, found.certificate.worst) <= LIMIT:
        if arrays["fomodel_format"] == FORMAT:
            raise ValueError("its answer no longer passes the check saved with it")
        certificate = found.certificate  # the release that saved it may have used other scales

    saved = {name: finite(arrays, name) for name in NUMBERS}
    for name, value in saved.items():
        allowed = Z_ERROR * found.model.objective_scale(found.firms) if name == "objective" else 0
        if not abs(value - getattr(found, name)) <= allowed:
            raise ValueError(f"its {name} does not follow from its answer")
    return replace(found, certificate=certificate, **saved)
