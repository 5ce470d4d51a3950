"""Showing progress: a bar in a terminal or a notebook, and now and then a line in a log."""

import datetime
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as rich
from rich.console import Console

from ghc_ray.common import fork_safety
from ghc_ray.common.plain_text import note
from ghc_ray.common.waiting import told_to
from ghc_ray.errors import warn
from ghc_ray.runtime.status import Observer, Status
from ghc_ray.search.checkpoint import Progress
from ghc_ray.search.merit import INFEASIBLE, violation_of

LOG_SECONDS, NOTEBOOK_SECONDS = 10, 0.25
Show = Callable[[float, str], None]  # the share that is done, and a line of text


class _Forecast:
    """This turns a study's status into a share that is done, and a line with the time left."""

    def __init__(self) -> None:
        self._start: float | None = None

    def of(self, status: Status) -> tuple[float, str]:
        """Return the share that is done, and a line of text."""
        now, tally = time.monotonic(), status.tally
        self._start = self._start or now
        words = [f"{status.runs_done:,}/{status.runs:,} runs", f"{status.failed:,} failed" * bool(status.failed)]
        before, done, total, best = 0, status.work_done + status.paused_work, status.work, status.best
        if tally:
            before, done, total, best = tally.earlier, tally.made, max(tally.made, tally.planned), tally.best
            words = [*words * (status.runs > 1), f"{done:,}/{total:,} calls"]
            words.append(f"{tally.failed:,} of them failed" * bool(tally.failed))
        if status.has_one_problem and done and (tally or status.paused_work > 0.5):
            words.append(_best(best, "lowest draw" if status.is_noisy else "best cost"))
        left = min(1e12, (now - self._start) * (total - done) / (done - before)) if done > before else None
        words.append("ETA unknown" if left is None else f"ETA {datetime.timedelta(seconds=max(0, round(left)))}")
        is_over = status.runs_done == status.runs
        return 1 if is_over and done else min(0.99, done / max(1, total)), ", ".join(filter(None, words))


@contextmanager
def showing(wanted: bool | None) -> Iterator[Observer]:
    """Yield a function that shows a study's progress: its runs, and the time left."""
    if callable(wanted):
        warn("for run, progress is true or false, so the function is never called; solve takes one")
    forecast = _Forecast()
    with _display(wanted) as show:
        yield lambda status: show(*forecast.of(status))


@contextmanager
def showing_best(wanted: bool | None) -> Iterator[Callable[[Progress], None]]:
    """Yield a function that shows one run's progress, with its best cost so far."""
    with _display(wanted) as show:
        yield lambda progress: show(min(progress.share, 0.99), f"{min(progress.share, 1):.0%}, {_best(progress.best)}")


def _best(merit: float, name: str = "best cost") -> str:
    if merit < INFEASIBLE:
        return f"{name} {merit:,.10g}"
    return "nothing feasible yet" + (f", least violation {violation_of(merit):.4g}" if merit < math.inf else "")


@contextmanager
def _display(wanted: bool | None) -> Iterator[Show]:
    """Yield the display that suits a terminal, a notebook or a log. It also says what any long wait is for."""
    console, shares = Console(stderr=True), [0.0]
    if not (console.is_terminal or console.is_jupyter if wanted is None else wanted):
        yield lambda share, text: None
    elif console.is_jupyter or console.is_terminal:
        with _in_notebook() if console.is_jupyter else _in_terminal(console) as show:

            def show_share(share: float, text: str) -> None:
                shares[0] = share
                show(share, text)

            with told_to(lambda doing: show(shares[0], f"{doing} ...")):
                yield show_share
    else:
        with told_to(lambda doing: note(f"{doing} ...")):
            yield _now_and_then(lambda share, text: note(text), LOG_SECONDS)


@contextmanager
def _in_terminal(console: Console) -> Iterator[Show]:
    columns = rich.BarColumn(), rich.TimeElapsedColumn(), rich.TextColumn("{task.description}")
    with fork_safety.ours():
        (bar := rich.Progress(*columns, console=console, transient=True, redirect_stdout=False)).start()
    with bar:
        task = bar.add_task("preparing", total=None)
        yield lambda share, text: bar.update(task, total=1, completed=share, description=text)


@contextmanager
def _in_notebook() -> Iterator[Show]:
    """Show progress as plain HTML, which needs no widgets."""
    from IPython.display import display

    line = display({"text/plain": "preparing"}, raw=True, display_id=True)

    def show(share: float, text: str) -> None:
        line.update({"text/plain": text, "text/html": f'<progress value="{share:.3f}"></progress> {text}'}, raw=True)

    try:
        yield _now_and_then(show, NOTEBOOK_SECONDS)
    finally:
        line.update({"text/plain": "", "text/html": ""}, raw=True)


def _now_and_then(show: Show, seconds: float) -> Show:
    due = 0.0

    def show_if_due(share: float, text: str) -> None:
        nonlocal due
        if time.monotonic() >= due or share == 1:
            show(share, text)
            due = time.monotonic() + seconds

    return show_if_due
