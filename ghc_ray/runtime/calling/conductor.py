"""The pool for runs with a log, or with several calls at once. It hands any other run on to an ordinary pool."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ghc_ray.results.storage.call_log import CallLog, RunKey
from ghc_ray.results.storage.encoding import Draft, Encoded, encode_here
from ghc_ray.runtime.calling.callers import Answered, Callers
from ghc_ray.runtime.calling.suspended import SuspendedRun
from ghc_ray.runtime.calling.tally import Tally
from ghc_ray.runtime.scheduling.pools import Pool, Results
from ghc_ray.runtime.scheduling.task import Batch, Done, Task
from ghc_ray.search.metering.call import Answer, Call, Request
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.study import Study


@dataclass
class _Run:
    suspended: SuspendedRun
    made: int  # calls
    answers: dict[int, Answer | None] = field(default_factory=dict)  # of the round under way, by the call's number


class Conductor:
    """A conductor is the pool that keeps runs waiting in the driver while their calls are made elsewhere.

    It logs each call as it ends.
    """

    def __init__(
        self,
        study: Study,
        callers: Callers,
        log: CallLog,
        logged: dict[RunKey, list[Call]],
        tally: Tally,
        ordinary: Callable[[], Pool],
    ) -> None:
        self._conducted: dict[str, Configuration] = {c.id: c for c in study.configurations if c.is_conducted}
        self._callers, self._log, self._logged, self._tally, self._start = callers, log, logged, tally, ordinary
        self._waiting: deque[Batch] = deque()
        self._runs: dict[RunKey, _Run] = {}
        self._unstored: Answered = []
        self._ordinary: Pool | None = None
        for each in (each for each in self._conducted.values() if each.settings["log"]):
            log.add_known(each.id, each.model.known)
        for call in (call for calls in logged.values() for call in calls):
            tally.add(call.answer)
        tally.earlier = tally.made

    @property
    def workers(self) -> int:
        return self._ordinary.workers if self._ordinary else self._callers.executor.capacity

    @property
    def has_room(self) -> bool:
        return not self._waiting and self._callers.executor.has_room and (not self._ordinary or self._ordinary.has_room)

    @property
    def busy(self) -> bool:
        return bool(self._waiting or self._runs or (self._ordinary and self._ordinary.busy))

    def submit(self, task: Task) -> None:
        for batch in (batch for batch in task if batch.config in self._conducted):
            self._waiting += (batch._replace(replications=np.array([each])) for each in batch.replications)
        if others := [batch for batch in task if batch.config not in self._conducted]:
            self._ordinary = self._ordinary or self._start()
            self._ordinary.submit(others)

    def wait(self, seconds: float) -> Results:
        results: Results = []
        if self._waiting and self._callers.executor.has_room:
            seconds = 0  # there may be room for more runs yet
        while self._waiting and self._callers.executor.has_room:
            batch, logged = self._waiting[0], self._logged.pop(self._waiting[0].key, [])
            suspended = SuspendedRun(self._waiting.popleft(), self._conducted[batch.config].model, logged)
            self._runs[batch.key] = _Run(suspended, len(logged))
            results += self._take(batch.key, suspended.begin())
        self._unstored = answered = self._callers.wait(seconds)
        self._store()
        for key, (request, answer) in answered:
            run = self._runs[key]
            run.answers[request.number], run.made = answer, run.made + 1
            self._tally.add(answer)
            if all(run.answers.values()):
                results += self._take(key, run.suspended.go_on(list(filter(None, run.answers.values()))))
        if self._ordinary and self._ordinary.busy:
            results += self._ordinary.wait(0 if self._runs else seconds)
        return results

    def encode(self, drafts: Sequence[Draft], hurry: threading.Event) -> Iterator[Encoded]:
        return (self._ordinary.encode if self._ordinary else encode_here)(drafts, hurry)

    def close(self) -> None:
        for run in self._runs.values():
            run.suspended.abandon()
        self._unstored += self._callers.ended()
        self._store()
        self._log.tidy()

    def _take(self, key: RunKey, news: list[Request] | Done) -> Results:
        run = self._runs[key]
        if isinstance(news, Done):
            self._tally.planned += (self._runs.pop(key).made - self._conducted[key[0]].calls) * (not news.failed)
            return [(run.suspended.batch, news)]
        run.answers = dict.fromkeys(request.number for request in news)
        for request in news:
            self._callers.submit(key, run.suspended.batch.model, request)
        return []

    def _store(self) -> None:
        if due := [each for each in self._unstored if self._conducted[each[0][0]].settings.get("log")]:
            self._log.add(due)
        self._unstored = []
