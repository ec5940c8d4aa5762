"""Writing a file so that no reader ever sees half of it."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def atomic(path: str | os.PathLike, *, replace: bool = True) -> Iterator[BinaryIO]:
    """A file that appears at `path` complete, or not at all.

    Without `replace`, only the first writer succeeds, and the rest get FileExistsError.
    """
    path = Path(path).resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: create the folder {path.parent} first")
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not replace:
            try:
                return os.link(draft, path)
            except OSError:  # it exists, and so this raises too; or the disk has no hard links
                path.touch(exist_ok=False)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
