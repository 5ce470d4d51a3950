"""How a study is getting on."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ghc_ray.runtime.calling.tally import Tally
from ghc_ray.runtime.scheduling.task import Done


@dataclass
class Status:
    """A status counts the runs and the work that one command has to do, and those that it has done."""

    runs: int  # to do in this call; in a race, at most
    work: int
    runs_done: int = 0
    work_done: int = 0
    failed: int = 0
    infeasible: int = 0
    traceback: str = ""  # of the first failure
    warning: str = ""  # the first that a run gave
    tally: Tally | None = None  # if there are conducted runs
    paused_work: float = 0.0  # done in batches that are under way
    best: float = math.inf  # so far, if the study has only one problem
    has_one_problem: bool = False
    is_noisy: bool = False
    is_abandoned: bool = False  # since nothing has succeeded

    def add(self, done: Done, runs: int, work: int) -> None:
        """Count a batch that has ended."""
        self.runs_done += runs
        self.work_done += work
        self.failed += done.failed
        self.infeasible += done.infeasible
        self.best = min(self.best, done.best)
        self.traceback = self.traceback or done.traceback
        self.warning = self.warning or done.warning

    def followed_by(self, later: "Status") -> "Status":
        """Return the sum of this status and a later one, for a study that is run in rounds."""
        counts = ("runs", "work", "runs_done", "work_done", "failed", "infeasible")
        sums = {name: getattr(self, name) + getattr(later, name) for name in counts}
        firsts = {name: getattr(self, name) or getattr(later, name) for name in ("traceback", "warning")}
        return Status(**sums, **firsts, paused_work=later.paused_work, is_abandoned=later.is_abandoned)


Observer = Callable[[Status], None]
