"""A progress bar for long work: shown to a person, never left in a log or a stored notebook."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

DELAY = 1.0  # seconds of work before a bar appears

_bar: ContextVar[Any] = ContextVar("bar", default=None)


class _NotebookLine:
    """A line of notebook output that is rewritten in place, and emptied with the bar."""

    handle: Any = None

    def write(self, text: str) -> None:
        from IPython.display import DisplayHandle

        bundle = {"text/plain": text.strip()} if text.strip() else {}
        if self.handle:
            self.handle.update(bundle, raw=True)
        elif bundle:
            self.handle = DisplayHandle()
            self.handle.display(bundle, raw=True)

    def flush(self) -> None:
        pass


def _screen() -> Any:
    """Where a person is watching, or None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if kernel := getattr(shell, "kernel", None):
        # Tools that run notebooks unattended say so by refusing keyboard input.
        watched = kernel.get_parent().get("content", {}).get("allow_stdin")
        return _NotebookLine() if watched else None
    return sys.stderr if sys.stderr and sys.stderr.isatty() else None


@contextmanager
def progress(title: str, unit: str, total: int | None = None) -> Iterator[None]:
    """Show a bar that `tick` advances. Work inside other work shares the outer bar."""
    screen = None if _bar.get() is not None else _screen()
    if screen is None:
        yield
        return
    from tqdm import tqdm

    with tqdm(
        desc=title, unit=f" {unit}", total=total, file=screen, delay=DELAY, leave=False, miniters=0
    ) as bar:
        token = _bar.set((bar, unit))
        try:
            yield
        finally:
            _bar.reset(token)


def tick(unit: str, count: int = 1, note: str = "") -> None:
    """Report finished work. A bar that counts another unit only moves its clock."""
    if _bar.get() is None:
        return
    bar, counted = _bar.get()
    if unit == counted and note:
        bar.set_postfix_str(note, refresh=False)
    bar.update(count if unit == counted else 0)
