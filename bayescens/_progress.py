"""A progress bar on standard error that appears only once the work has proved long."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE = 2.0  # seconds


@contextmanager
def progress_bar(label: str, total: int, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished steps. ``show`` is True for at once, False for never, None for if slow."""
    began, done = time.monotonic(), 0
    bar: Any = None

    def advance(steps: int) -> None:
        nonlocal bar, done
        done += steps
        if bar is None and (show or (show is None and done < total and time.monotonic() - began > _PATIENCE)):
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), redirect_stdout=False, redirect_stderr=False)
            bar.add_task(label, total=total, completed=done)
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.stop()
