"""Keeping one run to its budget, and from paying twice for an answer."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import Reported
from ghc_ray.search.metering.call import Answer, Ask, Call, Request


class MeterTerms(NamedTuple):
    """These are the limits and rules by which a Meter counts one run's calls."""

    budget: float
    promised: int  # designs that the search will ask for in any case. A retry never takes their calls.
    retries: int
    forgives: bool  # a failed call makes its design infeasible, and does not end the run
    is_noisy: bool
    as_designs: Callable[[Array], Array]  # the same row for solutions that are the same design
    named: Callable[[list[int]], str]


class Meter:
    """A Meter keeps a run to its budget, and answers repeated designs and `logged` calls without a new call."""

    def __init__(self, terms: MeterTerms, ask: Ask, logged: Iterable[Call] = ()) -> None:
        self.terms, self._ask = terms, ask
        self.calls: dict[int, Call] = {}  # by number
        self.spent = 0  # the calls of all the designs that were asked for so far
        self._tries: dict[bytes, list[Call]] = defaultdict(list)
        self._settled: set[bytes] = set()
        self._asked, self._numbers = 0, (number for number in itertools.count(1) if number not in self.calls)
        for call in sorted(logged, key=lambda call: call.request.number):
            self._note(self._key(np.array([call.request.solution]), [call.request.noise])[0], call)
        self._logged = set(self.calls)

    @property
    def left(self) -> int:
        """The calls that are left of the budget."""
        return int(self.terms.budget - self.spent)

    def logged_ahead(self, count: int) -> Array | None:
        """Return the next solutions, if all were called before.

        Another machine's rounding might have proposed others.
        """
        calls = [self.calls.get(self.spent + i) for i in range(1, count + 1)]
        return np.array([call.request.solution for call in calls if call]) if all(calls) else None

    def answers(self, rows: Array, noise: Array) -> list[Call]:
        """Return the last call of each row, making those that are new. Rows beyond the budget are left out."""
        keys = self._key(rows, noise.tolist())
        self._asked += len(keys)
        new = {key: place for place, key in reversed(list(enumerate(keys))) if key not in self._settled}
        new = dict(sorted(new.items(), key=lambda pair: pair[1]))
        # A run that ended on a failure is only here again because the user wants another try.
        allowed = {key: max(1 + self.terms.retries, len(self._tries[key]) + (not self.terms.forgives)) for key in new}
        self._call({key: place for key, place in new.items() if not self._tries[key]}, rows, noise, 0)
        while self._call(
            {
                key: place
                for key, place in new.items()
                if self._has_failed(key) and len(self._tries[key]) < allowed[key]
            },
            rows,
            noise,
            max(0, self.terms.promised - self._asked),
        ):
            pass
        self._settled.update(new)
        self.spent += sum(len(self._tries[key]) for key in new)
        found = [self._tries[key][-1] for key in keys if self._tries[key]]
        # An earlier failure that the budget cannot try again must not keep the run from ending.
        for call in (call for call in found if call.answer.error and not self.terms.forgives):
            if call.request.number not in self._logged:
                raise self.failure(call)
        return found

    def outputs_of(self, x: Array) -> list[Mapping[str, Any]]:
        """Return the outputs of each successful call of this design so far, in their order."""
        if not (calls := [call for _, call in sorted(self.calls.items()) if call.answer.outputs]):
            return []
        own, *designs = self.terms.as_designs(np.array([x, *(call.request.solution for call in calls)], np.int64))
        return [call.answer.outputs for call, design in zip(calls, designs, strict=True) if (design == own).all()]

    def failure(self, call: Call) -> Reported:
        """Return the error for a failed call. It names the design, and the best one before it."""
        named, best = self.terms.named, min(self.calls.values(), key=lambda each: each.answer.feasible_cost)
        text = f"call {call.request.number:,} failed on {named(call.request.solution)}: {call.answer.error}"
        if (cost := best.answer.feasible_cost) < math.inf:
            text += f". The best so far costs {cost:.10g}: {named(best.request.solution)}"
        advice = "With on_error = 'infeasible', a run goes on past such a design." * (not self.terms.forgives)
        return Reported(text, "\n".join(filter(None, [call.answer.traceback, text, advice])))

    def _call(self, places: dict[bytes, int], rows: Array, noise: Array, reserved: int) -> bool:
        room = max(0, min(len(places), self.terms.budget - len(self.calls) - reserved))
        due = list(places.items())[: int(room)]
        requests = [Request(next(self._numbers), rows[place].tolist(), int(noise[place])) for _, place in due]
        answers: list[Answer] = self._ask(requests) if requests else []
        for (key, _), request, answer in zip(due, requests, answers, strict=True):
            self._note(key, Call(request, answer))
        return bool(requests)

    def _has_failed(self, key: bytes) -> bool:
        return bool(self._tries[key] and self._tries[key][-1].answer.error)

    def _note(self, key: bytes, call: Call) -> None:
        self.calls[call.request.number] = call
        self._tries[key].append(call)

    def _key(self, rows: Array, noise: list[int]) -> list[bytes]:
        designs = self.terms.as_designs(rows.astype(np.int64))
        return [
            design.tobytes() + word.to_bytes(8) * self.terms.is_noisy
            for design, word in zip(designs, noise, strict=True)
        ]
