"""Which of a study's missing runs are wanted: all at once, or round by round in a race."""

from typing import Protocol

from ghc_ray.errors import InputError
from ghc_ray.results.experiment.design import Design
from ghc_ray.results.experiment.experiment import MAX_RUNS, Experiment
from ghc_ray.results.statistics.race import Race
from ghc_ray.results.storage.manifest import Manifest
from ghc_ray.results.storage.store import Store
from ghc_ray.runtime.scheduling.backlog import Backlog
from ghc_ray.runtime.scheduling.task import Batch, Done


class Rounds(Protocol):
    """This decides which of a study's missing runs are wanted next."""

    def note(self, batch: Batch, done: Done) -> None:
        """Take note of a batch's results."""

    def open_next(self) -> bool:
        """Put more runs into the backlog once all so far are done, and tell whether there were any."""


class AllAtOnce:
    """This wants all missing runs from the start, so there is no further round."""

    def note(self, batch: Batch, done: Done) -> None:
        pass

    def open_next(self) -> bool:
        return False


class Racing:
    """This wants the runs of a race, round by round.

    It goes through the stored rounds first, so that it decides the same after any interruption.
    """

    def __init__(self, store: Store, backlog: Backlog) -> None:
        self._experiment, self._backlog = Experiment(store), backlog
        self._configs = [entry.config for entry in store.manifest.configurations]
        self._places = {config: place for place, config in enumerate(self._configs)}
        self._race = Race(len(self._experiment.grid), store.manifest.replications)
        self.open_next()

    def note(self, batch: Batch, done: Done) -> None:
        place = self._places[batch.config]
        self._experiment.costs[place, batch.replications] = done.rows.open()["best_cost"].to_numpy()
        self._experiment.stored[place, batch.replications] = True

    def open_next(self) -> bool:
        experiment, race = self._experiment, self._race
        race.catch_up(experiment.costs[experiment.grid], experiment.stored[experiment.grid])
        if race.is_over or self._backlog.abandoned:
            self._backlog.limit({})
            return False
        of_each = experiment.design.combination_of
        ends = zip(self._configs, race.wanted[of_each].tolist(), race.running[of_each], strict=True)
        self._backlog.limit({config: end for config, end, is_running in ends if is_running})
        return True


def check_race(manifest: Manifest) -> None:
    """Refuse a study that cannot be raced, and say why."""
    design, runs = Design(manifest), len(manifest.configurations) * manifest.replications
    if len(design.combinations) < 2:
        raise InputError("a race needs settings to choose between: sweep some, or give cases")
    if len(design.combinations) * len(design.instances) != len(manifest.configurations):
        raise InputError("a race needs every combination of settings on every instance")
    if runs > MAX_RUNS:
        raise InputError(f"this race plans {runs:,} runs; the limit is {MAX_RUNS:,}")
