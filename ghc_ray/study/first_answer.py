"""Shortening the wait for the compiler: a brief study does without it, and a longer one uses the other cores."""

import contextlib
import functools
import mmap
from collections.abc import Iterable, Iterator, Mapping, Sequence

from ghc_ray.common import fork_safety
from ghc_ray.common.cores import usable_cores
from ghc_ray.common.waiting import waiting
from ghc_ray.executors.child import HAS_CHILDREN, Child
from ghc_ray.jit import cache, interpreting
from ghc_ray.jit.fusing import Compilation, is_compiled
from ghc_ray.jit.tables import callees_within
from ghc_ray.problems.costs import COMPILED
from ghc_ray.search.schedules import calibration
from ghc_ray.settings.setting import Settings
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.model import Model

BRIEF_PROPOSALS = 5000  # of all runs together, which plain Python makes in about half a second
ENTRIES_PER_PROPOSAL = 200  # a solution of this size doubles the time of a proposal


def interpreted_if_brief(
    configurations: Sequence[Configuration], runs: Mapping[str, int]
) -> contextlib.AbstractContextManager[None]:
    """Let the loops run as plain Python if the study is brief. `runs` has the number that each is about to make."""
    due = [each for each in configurations if runs[each.id]]
    proposals = 0.0
    for each in due:
        proposals += runs[each.id] * (each.proposals + 1) * (1 + each.model.problem.size / ENTRIES_PER_PROPOSAL)
        # A timed run would find less, and a compiled cost must wait for Numba in any case.
        if proposals > BRIEF_PROPOSALS or each.seconds or each.model.compiles or _has_compiled_cost(each.model):
            return interpreting.allowed(False)
    for each in due:
        each.model.is_brief = True
    return interpreting.allowed(True)


def _has_compiled_cost(model: Model) -> bool:
    return any(problem.cost_mode == COMPILED for problem in model.problems) or model.problem.is_tuned


@contextlib.contextmanager
def compiled_meanwhile(configuration: Configuration, workers: int | None) -> Iterator[None]:
    """Have a child process compile the main loop, while this one compiles the moves and checks the problem.

    Machine code comes back through the cache. If anything goes wrong, this process compiles it as usual.
    """
    model, settings, cores = configuration.model, dict(configuration.settings), _cores(configuration.model, workers)
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(Exception):
            if cores > 1 and (loop := _main_loop(model, settings)) and (key := loop.missing_key()):
                child = stack.enter_context(Child(functools.partial(_compile_main_loop, model)))
                child.send(settings)
                stack.enter_context(cache.expecting(key, child.receive))
                cores -= 1
            if cores > 1:
                _compile_moves(model, cores)
        yield


def warm(configurations: Iterable[Configuration], workers: int | None) -> None:
    """Compile once, here, so that other processes need only load the code."""
    examples = {(c.model, *(v for v in c.settings.values() if isinstance(v, str))): c for c in configurations}
    with waiting("compiling the search"):
        for configuration in examples.values():
            with contextlib.suppress(Exception):  # the runs meet it again, and fail with it
                if (cores := _cores(configuration.model, workers)) > 1:
                    _compile_moves(configuration.model, cores)  # probing may have added some
            with contextlib.suppress(Exception):
                configuration.model.search(configuration.settings).warm()


def _cores(model: Model, workers: int | None) -> int:
    return usable_cores() if workers != 0 and HAS_CHILDREN and not model.is_brief else 1


def _main_loop(model: Model, settings: Settings) -> Compilation | None:
    if None in settings.values():  # the temperatures are yet to be calibrated, and the loop is the same for any
        calibration.FLAT.fill(settings)
    call = model.algorithms[settings["algorithm"]].main_loop(model, settings)
    return call.compilation() if call and is_compiled(call.function) else None


def _compile_main_loop(model: Model, settings: Settings) -> None:
    if loop := _main_loop(model, settings):
        loop.run()


def _compile_moves(model: Model, cores: int) -> None:
    """Divide the moves and starts that the cache lacks among this process and copies of it."""
    callees = callees_within(tuple((each.data.move, each.start.data) for each in model.landscapes))
    missing = list({key: each for each in callees if (key := each.missing_key())}.values())
    is_taken = mmap.mmap(-1, len(missing) + 1)  # shared with the copies

    def compile_the_rest(_: object) -> None:
        for place in reversed(range(len(missing))):  # the later ones take longest
            if not is_taken[place]:
                is_taken[place] = True
                missing[place].run()

    with contextlib.ExitStack() as stack:
        copies = min(cores, len(missing)) - 1 if len(missing) > 1 and fork_safety.can_fork() else 0
        children = [stack.enter_context(Child(compile_the_rest)) for _ in range(copies)]
        for child in children:
            child.send(None)
        compile_the_rest(None)
        for child in children:
            child.receive()
