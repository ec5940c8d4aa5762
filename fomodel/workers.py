"""Running independent tasks on local processes or a Dask cluster, one core each."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from types import ModuleType
from typing import Any

from .transport.tiles import threads

THREAD_LIMITS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"


def on_one_thread(task: Callable[..., Any], *arguments: Any) -> Any:
    context = copy_context()
    context.run(threads.set, 1)
    return context.run(task, *arguments)


@contextmanager
def executor(client: Any, workers: int | None) -> Iterator[Executor]:
    """The client's cluster, or local processes that end with this block or this process."""
    if client is not None:
        with client.get_executor(pure=False) as remote:
            try:
                yield remote
            finally:
                remote.shutdown(wait=False)
        return

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    # Leaving closes `held` first, which ends the workers at once, busy or not.
    with lifeline, _Pool(workers or cores, context, _follow, (lifeline,)) as pool, held:
        yield pool


class _Pool(ProcessPoolExecutor):
    def submit(self, *arguments: Any, **keywords: Any) -> Any:
        # A worker starts here. It inherits the thread limits, and it must not import the user's
        # script, which would run the sweep again.
        main, before = sys.modules["__main__"], {name: os.getenv(name) for name in THREAD_LIMITS}
        sys.modules["__main__"] = ModuleType("__main__")
        os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
        try:
            return super().submit(*arguments, **keywords)
        finally:
            sys.modules["__main__"] = main
            for name, value in before.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value


def _follow(lifeline: Any) -> None:
    """In a worker: leave interrupts to the parent, and exit when it lets go."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
