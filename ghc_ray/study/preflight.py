"""What is done once before any run: checking a user's moves, and calibrating."""

import functools
import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import numpy as np
from numba import NumbaError

from ghc_ray.built_in.base import BuiltIn
from ghc_ray.common.arrays import Array
from ghc_ray.common.fork_safety import can_fork
from ghc_ray.common.waiting import waiting
from ghc_ray.errors import InputError, Reported, StudyWarning, cause, shown, warn
from ghc_ray.executors.child import apart
from ghc_ray.executors.executor import Crashed
from ghc_ray.jit.fusing import is_compiled
from ghc_ray.problems.problem import Problem
from ghc_ray.search import sampling
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.metering.settings import is_metered
from ghc_ray.search.schedules import calibration
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.misreadings import warn_of_misreadings
from ghc_ray.study.model import Model

T = TypeVar("T")
Temperatures = dict[object, calibration.TemperatureRange]  # by what a calibration depends on


def check(models: Collection[Model], seed: int, is_guarded: bool = False) -> None:
    """Refuse a user's code that does not compile, leaves the space, or misjudges the cost.

    Guarded, here and below, the cost is called in a child process. If it crashes that, its runs will show it.
    """

    def check_one(model: Model) -> None:
        with suppress(Crashed):
            _called(lambda: _check(model, seed), model, is_guarded and _calls_the_cost(model))

    for model in models:
        with user_code(model):
            for problem, landscape in zip(model.problems, model.as_written, strict=False):
                if problem.is_quick:
                    landscape.compile_cost()
    _for_each(check_one, list(models), is_guarded and any(map(_calls_the_cost, models)))
    warn_of_misreadings(models, seed)


def _calls_the_cost(model: Model) -> bool:
    """Tell whether checking this model calls the cost, to compare a delta with it."""
    return any(each.move.delta for each in model.as_written)


def _check(model: Model, seed: int) -> None:
    problems = model.problems
    with user_code(model):
        for problem, landscape in zip(problems, model.as_written, strict=False):
            if isinstance(problem, BuiltIn):
                continue
            is_own_space = problem.space.has_users_code
            constructed = isinstance(model.initial, str) and (model.initial != "random" or is_own_space)
            for x in sampling.first_solutions(landscape, seed) if constructed else ():
                _check_inside(problem, x, f"initial = {model.initial!r}")
            own = problem.own_moves_in(problem.neighborhood_or_default(model.neighborhood))
            for name in () if landscape.settled else own:
                alone = problem.landscape(name, model.initial) if landscape.steered_moves else landscape
                _check_move(problem, alone, seed, model)
            if is_own_space and not landscape.settled:
                _check_move(problem, landscape, seed, model)
        for algorithm in model.algorithms.values():
            for maker, member, solution in algorithm.samples(model, seed):
                _check_inside(problems[member], solution, maker)


def calibrate(
    configurations: Iterable[Configuration], is_guarded: bool = False, known: Temperatures | None = None
) -> None:
    """Fill in the t0 and beta that were left out. `known` keeps what is found, for a study that grows later."""
    alike: dict[object, list[Configuration]] = defaultdict(list)
    for each in (each for each in configurations if None in each.settings.values()):
        model = each.model
        alike[model.digest, model.neighborhood, repr(model.initial), each.digests.get("fixed")].append(each)
    known = {} if known is None else known
    if firsts := {key: group[0] for key, group in alike.items() if key not in known}:
        seed, models = next(iter(firsts.values())).settings["seed"], [each.model for each in firsts.values()]
        with waiting("calibrating the temperatures"):
            ranges = _for_each(lambda model: _calibrated(model, seed, is_guarded), models, is_guarded)
        for (key, first), found in zip(firsts.items(), ranges, strict=True):
            if isinstance(found, str) and not all(landscape.settled for landscape in first.model.landscapes):
                warn(f"calibration takes t0 = 1 for {first.settings['problem']}: {found}")
            known[key] = calibration.FLAT if isinstance(found, str) else found
    for key, group in alike.items():
        for each in group:
            known[key].fill(each.settings)


def _calibrated(model: Model, seed: int, is_guarded: bool) -> calibration.TemperatureRange | str:
    def calibrate_on(landscapes: list[Landscape]) -> calibration.TemperatureRange | str:
        with user_code(model):
            return calibration.calibrate(landscapes, seed)

    try:
        return _called(lambda: calibrate_on(model.for_calibration()), model, is_guarded)
    except Crashed:
        with suppress(Crashed):
            return apart(lambda: calibrate_on([_Guarded(**vars(each)) for each in model.for_calibration()]))
        return "the move crashed its process"


class _Guarded(Landscape):
    """This landscape evaluates each solution in a process of its own, so that a crash is only one more failure."""

    def measure(self, rows: Array, noise: Array) -> tuple[Array, Array, dict[int, Exception]]:
        costs, values = np.full(len(rows), math.nan), np.full((len(rows), len(self.data.values)), math.nan)
        failures: dict[int, Exception] = {}
        for i in range(len(rows)):
            try:
                costs[i : i + 1], values[i : i + 1] = apart(functools.partial(self._one, rows[i], noise[i : i + 1]))
            except (Crashed, Reported) as error:
                failures[i] = error if isinstance(error, Reported) else RuntimeError("the cost crashed its process")
        return costs, values, failures

    def _one(self, x: Array, noise: Array) -> tuple[Array, Array]:
        costs, values, failures = Landscape(**vars(self)).measure(x[None], noise)
        if failures:
            raise failures[0]
        return costs, values


def _for_each(function: Callable[[Model], T], models: list[Model], is_guarded: bool) -> list[T]:
    """Apply the function to each model.

    If this process cannot be copied, one fresh process stands in for it, in place of one for each model.
    """
    if is_guarded and sum(not model.problem.is_tuned for model in models) > 1 and not can_fork():
        with suppress(Crashed):
            return apart(lambda: list(map(function, models)))
    return list(map(function, models))


def _called(function: Callable[[], T], model: Model, is_guarded: bool) -> T:
    if not is_guarded or model.problem.is_tuned:
        return function()
    with suppress(Exception):  # Numba's first use takes half a second, which no child should repeat
        model.as_written[0].compile_cost()
    return apart(function)


def time_evaluations(configurations: Iterable[Configuration], is_guarded: bool = False) -> dict[Model, float]:
    """Return the seconds that one evaluation takes, in each model whose runs may be spread over several workers."""

    def timed(model: Model) -> float | None:
        with suppress(Crashed):
            return _called(functools.partial(_evaluation_seconds, model), model, is_guarded)
        return None

    spread = (c.model for c in configurations if c.algorithm.can_spread and not is_metered(c.settings))
    with waiting("timing the cost"):
        found = _for_each(timed, models := list(dict.fromkeys(spread)), is_guarded)
    return {model: seconds for model, seconds in zip(models, found, strict=True) if seconds is not None}


def _evaluation_seconds(model: Model) -> float:
    (landscape,) = model.landscapes
    x = sampling.first_solutions(landscape, 0)
    landscape.compile_cost()
    for rows in (x[:1], x[1:]):  # a first call may have much to load, but a slow simulator is asked only once
        started = time.perf_counter()
        landscape.evaluate(rows, np.zeros(len(rows), np.uint64))
        seconds = (time.perf_counter() - started) / len(rows)
        if seconds > 0.02 and not is_compiled(model.problem.cost):  # type: ignore[union-attr]
            break
    return seconds


@contextmanager
def user_code(model: Model) -> Iterator[None]:
    """Turn an error in a user's move, start, transfer or fill into an input error that names the problem."""
    try:
        yield
    except (InputError, StudyWarning):
        raise
    except NumbaError as error:
        raise InputError(f"Numba cannot compile {model.problem.name} or its move: {innermost(error)}") from error
    except Exception as error:
        raise InputError(f"a move, start, transfer or fill of {model.problem.name} raised {cause(error)}") from error


def innermost(error: NumbaError) -> str:
    """Return the part of Numba's long report that is about the user's line."""
    lines = [line.strip() for line in str(error).splitlines()]
    last = max((i for i, line in enumerate(lines) if "Failed in nopython mode" in line), default=-1)
    kept: list[str] = []
    for line in lines[last + 1 :]:
        if line.startswith("^") or (line.startswith("During: Pass") and kept):
            break
        if line and not line.startswith(("During:", "<source", "raised from")):
            kept.append(line)
    return "\n  ".join(kept[:14])


def _check_inside(problem: Problem, x: Array, maker: str) -> None:
    if fault := _why_outside(problem, x):
        raise InputError(f"{maker} gives {fault}")


def _why_outside(problem: Problem, x: Array) -> str:
    try:
        problem.space.check(x.tolist())
    except InputError as error:
        return f"{shown(x.tolist())}, which is outside the space: {error}"
    return ""


def _check_move(problem: Problem, landscape: Landscape, seed: int, model: Model) -> None:
    cost, scale = None, 0.0
    for step in sampling.walk(landscape, seed, sampling.CHECKED_STEPS):
        if fault := _why_outside(problem, step.y):
            raise InputError(f"the move {step.describe()} gives {fault}")
        if landscape.move.delta and not (landscape.steered_moves or landscape.constraints or model.has_budget):
            cost, new_cost = landscape.cost_of(step.x) if cost is None else cost, landscape.cost_of(step.y)
            scale = max([scale, *(abs(each) for each in (cost, new_cost) if math.isfinite(each))])
            _check_delta(step, cost, new_cost, scale)
            cost = new_cost


def _check_delta(step: sampling.WalkStep, cost: float, new_cost: float, scale: float) -> None:
    if not math.isfinite(cost) or math.isnan(new_cost):
        return
    actual = new_cost - cost
    rounding = 1e-6 * abs(actual) + 1e-11 * scale
    if step.delta == actual or (math.isfinite(actual) and abs(step.delta - actual) <= rounding):
        return
    hint = "; the sign is reversed" if math.isclose(step.delta, -actual) else ""
    raise InputError(
        f"the delta disagrees with the cost: the move {step.describe()} takes {shown(step.x.tolist())} to "
        f"{shown(step.y.tolist())}, and the cost from {cost:.12g} to {new_cost:.12g}, "
        f"a change of {actual:.12g}, but the delta is {step.delta:.12g}{hint}"
    )
