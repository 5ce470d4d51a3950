"""A run that waits in a thread of its own for the answers to its calls. Only one thread works at a time."""

import queue
import threading
import time
from collections.abc import Iterable

from ghc_ray.runtime.scheduling.task import Batch, Done, failure, report
from ghc_ray.search.metering.call import Answer, Call, Request
from ghc_ray.search.metering.failures import ForgivenCalls
from ghc_ray.study.metered import MeteredSearch
from ghc_ray.study.model import Model


class _Abandoned(BaseException):
    """This unwinds a run that is no longer wanted.

    It is no Exception, so that the run does not take it for its failure.
    """


class SuspendedRun:
    """This is one run in a thread of its own, which stops whenever it needs calls of the cost."""

    def __init__(self, batch: Batch, model: Model, logged: Iterable[Call]) -> None:
        self.batch, self._model = batch, model
        # The conductor's tally reports the failed calls, so the model must not report them too.
        self._search = MeteredSearch(model, batch.settings, ForgivenCalls(), self._ask, logged)
        self._answers: queue.SimpleQueue[list[Answer] | None] = queue.SimpleQueue()
        self._news: queue.SimpleQueue[list[Request] | Done] = queue.SimpleQueue()

    def begin(self) -> list[Request] | Done:
        """Start the run, and return the first calls that it needs, or its result."""
        threading.Thread(target=self._run, daemon=True).start()
        return self._news.get()

    def go_on(self, answers: list[Answer]) -> list[Request] | Done:
        """Hand the run its answers, and return the next calls that it needs, or its result."""
        self._answers.put(answers)
        return self._news.get()

    def abandon(self) -> None:
        """End the run's thread without a result."""
        self._answers.put(None)

    def _ask(self, requests: list[Request]) -> list[Answer]:
        self._news.put(requests)
        if (answers := self._answers.get()) is None:
            raise _Abandoned
        return answers

    def _run(self) -> None:
        started = time.perf_counter()
        try:
            outcome = self._search.run(self.batch.replications)
            self._news.put(report([outcome], time.perf_counter() - started, self._model.cost_mode))
        except _Abandoned:
            pass
        except BaseException as error:  # such as a move that calls exit()
            self._news.put(failure(1, error if isinstance(error, Exception) else RuntimeError(repr(error))))
