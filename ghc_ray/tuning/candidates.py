"""From a point of the sweep to its configurations, one on each instance."""

import json
from collections.abc import Sequence

import numpy as np

from ghc_ray.common.same import Same
from ghc_ray.errors import InputError
from ghc_ray.results.experiment.design import is_of_the_problem
from ghc_ray.results.tuning.record import Candidate
from ghc_ray.settings.setting import Settings
from ghc_ray.study import defaults
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.reading import Reader
from ghc_ray.study.settings import known
from ghc_ray.tuning.equal_work import EqualWork, OutsideTheSweep
from ghc_ray.tuning.sweep import Sweep

TRIES = 30  # combinations with a listed value, before it counts as never valid
# These say what is asked of one study, and not how to search, so the winner's settings lack them.
_NOT_OF_THE_SEARCH = {"seed", "replications", "target", "stop_at_target", "trace", "fixed", "known", "log", "on_error"}


class Candidates:
    """This admits points of the sweep as candidates, and resolves them. The empty point stands for the defaults."""

    def __init__(self, reader: Reader, sweep: Sweep, instances: list[Settings], work: int | None) -> None:
        self._reader, self._sweep, self.instances = reader, sweep, instances
        self._equal_work = EqualWork(work, sweep) if work else None
        self.edition = defaults.newest()
        self.refusals: list[InputError] = []  # why points were not admitted
        self._admitted: set[Same] = set()  # their configurations on the first instance
        self._by_id: dict[str, Configuration] = {}  # as it was made, since a folder may know its code by another
        self._applied: dict[tuple[int, ...], Settings] = {}  # by the options that a point takes
        self._configurations: dict[tuple[tuple[float, ...], int], Configuration] = {}

    def start_again(self, edition: int, admitted: list[Candidate]) -> None:
        """Go on from a folder's candidates, under the defaults that it was made with."""
        if edition > self.edition:
            raise InputError("it was made with the defaults of a later release; upgrade ghc-ray")
        self.edition, self._configurations = edition, {}
        self._admitted = {Same(self.configuration(each.point, 0)) for each in admitted if each.point}

    def begin_round(self) -> None:
        """Forget what earlier points have shown, which a tuning that was interrupted would not know."""
        self._applied.clear()

    def drawn_at(self, point: Sequence[float]) -> Settings | None:
        own, chosen = self._sweep.at(point), self._sweep.chosen(point)
        if chosen not in self._applied:  # the numbers of a range never decide what applies
            try:
                self._applied[chosen] = self._resolve(own).settings
            except InputError as error:
                self.refusals.append(error)
                return None
        follower = self._equal_work and "N" in self._applied[chosen] and self._equal_work.follower
        return _storable({name: value for name, value in own.items() if name != follower}, self._applied[chosen])

    def admit(self, point: Sequence[float]) -> Candidate | None:
        if (drawn := self.drawn_at(point)) is None:
            return None
        try:
            configuration = self.configuration(point, 0)
        except InputError as error:
            self.refusals.append(error)
            return None
        if Same(configuration) in self._admitted:
            return None
        self._admitted.add(Same(configuration))
        return Candidate(list(point), drawn, _storable(self.settings_at(point), configuration.settings))

    def check_options(self, rng: np.random.Generator) -> None:
        """Refuse a listed value that goes with nothing, as a misspelt one does. This also reads the files of each."""
        for points in self._sweep.with_each_option(TRIES, rng):
            errors = map(self._error_at, points.tolist())
            if (first := next(errors)) and all(errors) and not isinstance(first, OutsideTheSweep):
                raise first

    def _error_at(self, point: list[float]) -> InputError | None:
        try:
            for instance in range(len(self.instances)):
                self._resolve(self._own(point), instance)
        except InputError as error:
            return error
        return None

    def defaults(self) -> Candidate:
        """Return the candidate that leaves out all swept settings."""
        return Candidate([], {}, _storable(self.settings_at([]), self.configuration([], 0).settings))

    def settings_at(self, point: Sequence[float]) -> Settings:
        """Return the settings of the search that apply, with users' functions as they were given."""
        given, applied = self._reader.written.over_the_base(self._own(point)), self.configuration(point, 0).settings
        is_solution = not isinstance(given.get("initial", ""), str) or "initial" in self.configuration(point, 0).digests
        unwanted = (_NOT_OF_THE_SEARCH | {"initial"} if is_solution else _NOT_OF_THE_SEARCH) - self._sweep.settings
        names = (name for name in known() if name in given and name in applied)
        return {name: given[name] for name in names if name not in unwanted and not is_of_the_problem(name)}

    def configuration(self, point: Sequence[float], instance: int) -> Configuration:
        """Return the configuration of a point on one instance."""
        if (key := (tuple(point), instance)) not in self._configurations:
            made = self._resolve(self._own(point), instance)
            self._configurations[key] = self._by_id.setdefault(made.id, made)
        return self._configurations[key]

    def _own(self, point: Sequence[float]) -> Settings:
        own = self._sweep.at(point) if point else {}
        return own | (self._equal_work.lengths(own, self._resolve, bool(point)) if self._equal_work else {})

    def _resolve(self, own: Settings, instance: int = 0) -> Configuration:
        return self._reader.resolve(self._reader.written.over_the_base(self.instances[instance] | own))[self.edition]


def _storable(settings: Settings, applied: Settings) -> Settings:
    """Return the settings that apply, as plain data. A Python object goes by the name that the results have for it."""

    def stored(name: str) -> object:
        try:
            return json.loads(json.dumps(settings[name]))
        except TypeError:
            return applied[name]

    return {name: stored(name) for name, value in settings.items() if name in applied and value is not None}
