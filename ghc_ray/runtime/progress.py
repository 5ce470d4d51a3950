"""Progress with the time left, on standard error: a bar on a terminal, and now and then a line in a log."""

import datetime
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from ghc_ray.runtime.execution import Observer, Status

LOG_SECONDS = 10


class _Forecast:
    def __init__(self) -> None:
        self._start: float | None = None

    def text(self, status: Status) -> str:
        now = time.monotonic()
        self._start = self._start or now
        text = f"{status.runs_done:,}/{status.runs:,} runs" + f", {status.failed:,} failed" * bool(status.failed)
        if not status.work_done:
            return f"{text}, ETA unknown"
        left = (now - self._start) * (status.work / status.work_done - 1)
        return f"{text}, ETA {datetime.timedelta(seconds=round(min(left, 1e12)))}"


@contextmanager
def showing(wanted: bool | None) -> Iterator[Observer]:
    console, forecast = Console(stderr=True), _Forecast()
    live = console.is_terminal or console.is_jupyter
    if not (live if wanted is None else wanted):
        yield lambda status: None
    elif live:
        columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("preparing", total=None)
            yield lambda s: bar.update(task, total=s.work, completed=s.work_done, description=forecast.text(s))
    else:
        due = 0.0

        def log(status: Status) -> None:
            nonlocal due
            text = forecast.text(status)
            if time.monotonic() >= due or status.runs_done == status.runs:
                print(text, file=sys.stderr, flush=True)
                due = time.monotonic() + LOG_SECONDS

        yield log
