"""The best solution that a budget of seconds allows, with no settings given."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ghc_ray.forking import Child, can_fork
from ghc_ray.problems.kinds import KINDS, kind_of
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.usercode.shipping import pack
from ghc_ray.runtime.ray import private
from ghc_ray.runtime.ray.worker import Parcel
from ghc_ray.search.checkpoint import Watcher
from ghc_ray.settings.setting import Settings
from ghc_ray.study import preflight
from ghc_ray.study.model import Model
from ghc_ray.study.study import read

# From this budget on, the other cores are worth using: in copies of this process, or else on Ray.
FORK_SECONDS, RAY_SECONDS = 2, 30


class Found(NamedTuple):
    cost: float
    solution: list[int]
    evaluations: int
    interrupted: bool


def best_within(path: Path, seconds: float, seed: int, workers: int | None) -> tuple[str, Found]:
    """The best solution as the text of a file, and as numbers."""
    kind = kind_of(path)
    problem, found = _search(kind, path, seconds, seed, workers)
    return KINDS[kind].solution_text(problem, path, found.solution, found.cost), found


def _search(kind: str, path: Path, seconds: float, seed: int, workers: int | None) -> tuple[Problem, Found]:
    given = {"problem": kind, "instance": path, "seconds": seconds, "seed": seed, **KINDS[kind].for_solving}
    (configuration,) = read(None, given).configurations
    model, settings = configuration.model, configuration.settings
    assert isinstance(model.problem, Problem)
    preflight.calibrate([configuration])
    preflight.warm([configuration])
    deadline = time.time() + seconds
    is_forked = workers is None and can_fork()
    is_worth_it = seconds >= (FORK_SECONDS if is_forked else RAY_SECONDS)
    others = ((private.usable_cores() if is_worth_it else 1) if workers is None else workers) - 1
    if others < 1 or model.landscapes[0].settled:
        return model.problem, _restarts(model, settings, 0, deadline)
    found: list[Found] = []
    firsts = [(core + 1) << 32 for core in range(others)]
    with (
        contextlib.suppress(KeyboardInterrupt),
        (_forked if is_forked else _on_ray)(model, settings, firsts, deadline) as wait,
    ):
        found.append(_restarts(model, settings, 0, deadline))
        found += [] if found[0].interrupted else wait()
    found = found or [_restarts(model, settings, 0, 0)]
    return model.problem, min(found)._replace(
        evaluations=sum(each.evaluations for each in found), interrupted=len(found) <= others
    )


@contextlib.contextmanager
def _forked(
    model: Model, settings: Settings, firsts: list[int], deadline: float
) -> Iterator[Callable[[], list[Found]]]:
    """Start runs from each of these replications on. Gives a function that waits for what they find."""
    with contextlib.ExitStack() as stack:
        children = [
            stack.enter_context(Child(lambda first: _restarts(model, settings, first, deadline))) for _ in firsts
        ]
        for child, first in zip(children, firsts, strict=True):
            child.send(first)
        yield lambda: [child.receive() for child in children]


@contextlib.contextmanager
def _on_ray(
    model: Model, settings: Settings, firsts: list[int], deadline: float
) -> Iterator[Callable[[], list[Found]]]:
    with private.connected(len(firsts)) as ray:
        parcel = Parcel(ray.put(pack(model)), private.users_home())
        tasks = [ray.remote(_on_worker).remote(parcel, settings, first, deadline) for first in firsts]
        yield lambda: ray.get(tasks)


def _on_worker(parcel: Parcel, settings: Settings, first: int, deadline: float) -> Found:
    return _restarts(parcel.open(), settings, first, deadline)


def _restarts(model: Model, settings: Settings, replication: int, deadline: float) -> Found:
    """A brief run shows the pace. Then one run, or several where a longer one would gain little."""
    total, runs, watcher = deadline - time.time(), 1, Watcher()
    found: list[Found] = []
    while runs:
        seconds = max(1e-9, (deadline - time.time()) / (runs if found else 50))
        columns = (
            model.search(settings | {"seconds": seconds}).run(np.array([replication + len(found)]), watcher).columns
        )
        cost, solution, evaluations = (
            columns[name][0].tolist() for name in ("best_cost", "best_solution", "evaluations")
        )
        found.append(Found(cost, solution, evaluations, watcher.was_interrupted))
        if watcher.was_interrupted or model.landscapes[0].settled or seconds == 1e-9:
            break
        enough = model.problem.enough_proposals
        runs = runs - 1 if len(found) > 1 else int(np.clip(49 * found[0].evaluations / enough, 1, max(1, 20 * total)))
    return min(found)._replace(evaluations=sum(each.evaluations for each in found), interrupted=found[-1].interrupted)
