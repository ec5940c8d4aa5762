"""Keeping a result as it was solved, while its owner is free to edit its arrays."""

import warnings
from copy import copy, deepcopy
from dataclasses import fields, is_dataclass
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse


class KeepsItsOriginal:
    """A frozen dataclass that holds a private copy of itself, for forecasts and files to use.

    A city cannot be edited, so the copy shares it. It shares the model too, whose tables may be
    large, and notes the model's arrays only to tell whether they change.
    """

    def __post_init__(self) -> None:
        own = {name: value for name, value in _parts(self).items() if name not in ("city", "model")}
        original = copy(self)
        # Both get new arrays, since those given may belong to another result's original.
        vars(original).update(deepcopy(own), _of_model=deepcopy(_model_arrays(self)))
        vars(self).update(deepcopy(own), _original=original)

    @property
    def original(self) -> Self:
        """This result as it was solved. Its arrays are not to be handed out."""
        return vars(self).get("_original", self)

    def as_solved(self) -> Self:
        """The original, with a word to the owner if that is no longer what they see."""
        original = self.original
        if edited := _edited(_model_arrays(self), vars(original)["_of_model"]):
            raise ValueError(
                f"the model's {edited} was edited in place after it was solved, so the result no "
                "longer fits it; solve or fit again, and edit a copy: dataclasses.replace(model)"
            )
        if edited := _edited(_parts(self), _parts(original)):
            warnings.warn(
                f"this result's {edited} was edited in place; the values as solved are used "
                "instead. To avoid this warning, edit a .copy() of the array",
                stacklevel=3,
            )
        return original


def _parts(result: Any) -> dict[str, Any]:
    return {field.name: getattr(result, field.name) for field in fields(result) if field.init}


def _model_arrays(result: Any) -> dict[str, Any]:
    parts = _parts(result.model) if hasattr(result, "model") else {}
    return {name: value for name, value in parts.items() if isinstance(value, np.ndarray)}


def _edited(now: dict[str, Any], before: dict[str, Any]) -> str:
    """The names of the parts that differ."""
    return " and ".join(name for name in before if not _same(now[name], before[name]))


def _same(a: Any, b: Any) -> bool:
    if a is b:
        return True
    if is_dataclass(a):
        return not _edited(_parts(a), _parts(b))
    if issparse(a):
        return a.shape == b.shape and (a != b).nnz == 0
    return not isinstance(a, np.ndarray) or np.array_equal(a, b, equal_nan=True)
