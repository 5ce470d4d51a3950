"""What is done once before any run: checking a user's moves, and calibrating."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from numba.core.errors import NumbaError

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import is_compiled
from ghc_ray.errors import InputError, StudyWarning, cause, shown, warn
from ghc_ray.problems.built_in import BuiltIn
from ghc_ray.problems.problem import Problem
from ghc_ray.search import sampling
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.schedules import calibration
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.model import Model

CHECKED_STEPS = 200


def check(model: Model, seed: int) -> None:
    """Refuse a user's code that does not compile, leaves the space, or misjudges the cost."""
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
                _check_move(problem, problem.landscape(name, model.initial) if landscape.mix else landscape, seed)
            if is_own_space and not landscape.settled:
                _check_move(problem, landscape, seed)
            if problem.is_quick:
                landscape.compile_cost()
        for algorithm in model.algorithms.values():
            for maker, member, solution in algorithm.samples(model, seed):
                _check_inside(problems[member], solution, maker)


def calibrate(configurations: Iterable[Configuration]) -> None:
    """Fill in the t0 and beta that were left out."""
    ranges: dict[object, calibration.Range] = {}
    for configuration in configurations:
        settings, model = configuration.settings, configuration.model
        if None not in settings.values():
            continue
        key = model.digest, model.neighborhood, repr(model.initial)
        if key not in ranges:
            with user_code(model):
                found = calibration.calibrate(model.for_calibration(), settings["seed"])
            if isinstance(found, str) and not all(landscape.settled for landscape in model.landscapes):
                warn(f"calibration takes t0 = 1 for {settings['problem']}: {found}")
            ranges[key] = calibration.FLAT if isinstance(found, str) else found
        ranges[key].fill(settings)


def time_evaluations(configurations: Iterable[Configuration]) -> dict[Model, float]:
    """The seconds that one evaluation takes, in each model whose runs may be spread over several workers."""
    seconds = {}
    for model in dict.fromkeys(c.model for c in configurations if c.algorithm.can_spread):
        (landscape,) = model.landscapes
        x = sampling.first_solutions(landscape, 0)
        landscape.compile_cost()
        for rows in (x[:1], x[1:]):  # a first call may have much to load, but a slow simulator is asked only once
            started = time.perf_counter()
            landscape.evaluate(rows, np.zeros(len(rows), np.uint64))
            seconds[model] = (time.perf_counter() - started) / len(rows)
            if seconds[model] > 0.02 and not is_compiled(model.problem.cost):  # type: ignore[union-attr]
                break
    return seconds


def warm(configurations: Iterable[Configuration]) -> None:
    """Compile here what can be kept on disk, so that the workers only load it."""
    examples = {(c.model, *(v for v in c.settings.values() if isinstance(v, str))): c for c in configurations}
    for configuration in examples.values():
        configuration.model.search(configuration.settings).warm()


@contextmanager
def user_code(model: Model) -> Iterator[None]:
    try:
        yield
    except (InputError, StudyWarning):
        raise
    except NumbaError as error:
        raise InputError(f"Numba cannot compile {model.problem.name} or its move: {innermost(error)}") from error
    except Exception as error:
        raise InputError(f"a move, start, transfer or fill of {model.problem.name} raised {cause(error)}") from error


def innermost(error: NumbaError) -> str:
    """The part of Numba's long report that is about the user's line."""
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
    try:
        problem.space.check(x.tolist())
    except InputError as error:
        raise InputError(f"{maker} gives {shown(x.tolist())}, which is outside the space: {error}") from None


def _check_move(problem: Problem, landscape: Landscape, seed: int) -> None:
    cost, scale = None, 0.0
    for x, move, y, delta in sampling.walk(landscape, seed, CHECKED_STEPS):
        _check_inside(problem, y, f"the move {move}")
        if landscape.move.delta and not (landscape.mix or landscape.constraints):
            cost, new_cost = landscape.cost_of(x) if cost is None else cost, landscape.cost_of(y)
            scale = max([scale, *(abs(each) for each in (cost, new_cost) if math.isfinite(each))])
            _check_delta(sampling.Sample(x, move, y, cost, new_cost, delta), scale)
            cost = new_cost


def _check_delta(step: sampling.Sample, scale: float) -> None:
    if not math.isfinite(step.cost) or math.isnan(step.new_cost):
        return
    actual = step.new_cost - step.cost
    rounding = 1e-6 * abs(actual) + 1e-11 * scale
    if step.delta == actual or (math.isfinite(actual) and abs(step.delta - actual) <= rounding):
        return
    hint = "; the sign is reversed" if math.isclose(step.delta, -actual) else ""
    raise InputError(
        f"the delta disagrees with the cost: the move {step.move} takes {shown(step.x.tolist())} to "
        f"{shown(step.y.tolist())}, and the cost from {step.cost:.12g} to {step.new_cost:.12g}, "
        f"a change of {actual:.12g}, but the delta is {step.delta:.12g}{hint}"
    )
