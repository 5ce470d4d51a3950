"""Single calls of a cost, as jobs of an executor."""

import contextlib
import math
import time
from collections.abc import Sequence

from ghc_ray.executors.executor import Crashed, Executor, Finished, Job, Models
from ghc_ray.jit import interpreting
from ghc_ray.results.storage.call_log import RunKey
from ghc_ray.search.metering.call import Answer, Call, Request
from ghc_ray.study.metered import answer
from ghc_ray.study.model import Model

LEAST_HOLD, LONGEST_HOLD = 0.02, 1.0  # seconds for which a failure is held back

Answered = list[tuple[RunKey, Call]]


class Callers:
    """This sends single calls of a cost to an executor, and collects their answers."""

    def __init__(self, executor: Executor, models: Sequence[Model]) -> None:
        self.executor, self._models = executor, models

    def submit(self, run: RunKey, place: int, request: Request) -> None:
        """Send one call. A process may be killed from outside, so only a second crash counts against the design."""
        cores, key = self._models[place].problem.cores_per_call, (run, request.number)
        job = Job(_make_call, (place, request), [place], run, key, cores, retries=1, errors_in=_errors_in)
        self.executor.submit(job)

    def wait(self, seconds: float) -> Answered:
        """Wait up to this long, and return the calls that have been answered."""
        return list(map(_answered, self.executor.wait(seconds)))

    def ended(self) -> Answered:
        """Return the successes that are ready when the study is interrupted.

        A failure may be the interruption's doing.
        """
        with contextlib.suppress(Exception):
            return [_answered(each) for each in self.executor.collect(0) if not (each.error or each.result.error)]
        return []

    def ask(self, requests: list[Request]) -> list[Answer]:
        """Make the calls of a lone run on the first model, and wait for all of them."""
        for request in requests:
            self.submit(("", 0), 0, request)
        answers: dict[int, Answer] = {}
        while len(answers) < len(requests):
            answers |= {call.request.number: call.answer for _, call in self.wait(0.2)}
        return [answers[request.number] for request in requests]


def _answered(finished: Finished) -> tuple[RunKey, Call]:
    job, found, error = finished
    if isinstance(error, Crashed):
        how = "ran out of memory" if error.is_out_of_memory else "crashed its process"
        found = Answer(math.nan, time.monotonic() - job.began, error=f"WorkerCrashed: the cost {how}")
    elif error:
        raise error from None
    return job.tag, Call(job.arguments[1], found)


def _make_call(models: Models, place: int, request: Request) -> Answer:
    """Call the cost once, and hold a failure back for a moment.

    A scheduler ends a job's processes one by one. If the simulator goes first, that must not be stored as its failure.
    """
    with interpreting.allowed(models[place].is_brief):
        found = answer(models[place], request)
    if found.error:
        time.sleep(min(LONGEST_HOLD, max(LEAST_HOLD, found.seconds)))
    return found


def _errors_in(found: Answer) -> list[str]:
    return [found.error] if found.error else []
