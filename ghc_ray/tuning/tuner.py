"""A tuning as a study that grows round by round."""

import os
from collections import ChainMap, defaultdict
from collections.abc import Mapping

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.common.same import Same
from ghc_ray.common.threads import on_one_thread
from ghc_ray.common.waiting import waiting
from ghc_ray.errors import InputError, shown, warn, within
from ghc_ray.results.experiment.design import instance_names, numbered
from ghc_ray.results.storage.manifest import Manifest
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tuning.costs import Costs
from ghc_ray.results.tuning.record import TuningRecord
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.names import is_integer
from ghc_ray.study import source
from ghc_ray.study.reading import Reader
from ghc_ray.study.study import Study
from ghc_ray.tuning.candidates import Candidates
from ghc_ray.tuning.equal_work import OutsideTheSweep
from ghc_ray.tuning.instances import held_out, split
from ghc_ray.tuning.planning import RoundPlanner
from ghc_ray.tuning.sweep import Sweep

LEAST_RUNS, MOST_RUNS, MOST_RUNS_BY_INSTANCES = 20, 1_000_000, 20_000_000
ADVICE = "A stored tuning can only get more runs; undo the change, or choose another folder."


class Tuner:
    """A Tuner holds a tuning while it runs. Once it is made it has read all files, so it can be sent to a cluster."""

    def __init__(self, study: str | os.PathLike[str] | None, overrides: Mapping[str, object], runs: int) -> None:
        if not (is_integer(runs) and LEAST_RUNS <= runs <= MOST_RUNS):
            raise InputError(f"runs = {shown(runs)}: expected a whole number from {LEAST_RUNS} to {MOST_RUNS:,}")
        self.written = written = source.load(study, overrides, has_baseline=True)
        holdout, work = written.base.pop("holdout", None), written.base.pop("work", None)
        with within(written.file), waiting("loading the problem and checking the sweep"):
            instances, swept, cases = split(written)
            if runs > (most := MOST_RUNS_BY_INSTANCES // len(instances)):
                raise InputError(f"with {len(instances):,} instances, runs can be at most {most:,}")
            self._reader, self._sweep = Reader(written), Sweep(swept, cases)
            if not self._sweep.size:
                raise InputError("tune needs settings to choose between: sweep some, or give cases")
            instances, names = self._distinct(instances)
            self._seed = written.base.get("seed") or 0
            order, size = held_out(holdout, instances, names, self._seed)
            self._candidates = Candidates(self._reader, self._sweep, [instances[place] for place in order], work)
            sweep, names = self._sweep, [names[place] for place in order]
            self.record = TuningRecord(
                int(runs), sweep.as_text(), sweep.logarithmic(), sweep.bounds(), names, size, work
            )
            self._begin()

    def go_on_from(self, stored: Manifest) -> None:
        """Take up the plan that a folder holds."""
        if stored.tuning is None:
            raise InputError("it holds an ordinary study, and not a tuning; choose another folder")
        old, new = TuningRecord.from_json(stored.tuning), self.record
        for name in (name for name in old.sweep | new.sweep if old.sweep.get(name) != new.sweep.get(name)):
            was, now = (each.sweep.get(name, "not swept") for each in (old, new))
            raise InputError(f"{name} was {was[:200]}, and is now {now[:200]}. {ADVICE}")
        if (old.instances, old.held_out, old.work) != (new.instances, new.held_out, new.work):
            raise InputError(f"its instances, `holdout`, `work` or `seed` have changed. {ADVICE}")
        if new.runs < old.runs:
            raise InputError(f"runs was {old.runs:,}, and is now {new.runs:,}. {ADVICE}")
        old.runs, self.record = new.runs, old
        self._candidates.start_again(stored.defaults, old.candidates)

    def study(self) -> Study:
        """Return the study of all runs that have been planned so far."""
        record, selected = self.record, defaultdict[Same, list[Array]](list)
        places: dict[Same, int] = {}  # the defaults may be the same configuration as a candidate
        for candidate in record.candidates:
            candidate.places = [None] * len(record.instances)
        with within(self.written.file):
            for (number, instance), replications in record.planned().items():
                candidate = record.candidates[number]
                key = Same(self._candidates.configuration(candidate.point, instance))
                candidate.places[instance] = places.setdefault(key, len(places))
                selected[key].append(replications)
        study = self._reader.study_with({self._candidates.edition: [key.value for key in places]})
        study.selected, study.tuning = list(map(np.concatenate, selected.values())), record.as_json()
        study.replications = 1 + max(int(each.max()) for each in study.selected)
        return study

    def plan_more(self, store: Store) -> bool:
        """Plan the next round once all of `study` has run, and tell whether there is one.

        The tuning is also over if no run has succeeded.
        """
        if self.record.confirmation:
            return False
        costs = Costs(store, self.record).of_the_search()
        if np.isnan(np.concatenate(costs)).all():
            return False
        with within(self.written.file), waiting("choosing the next runs"), on_one_thread():
            self._planner().go_on(costs)
        return True

    def functions(self) -> dict[str, object]:
        """Return the functions that were given as Python objects, by the names that the folder has for them."""
        return self._reader.catalog.objects()

    def _planner(self) -> RoundPlanner:
        self._candidates.begin_round()
        return RoundPlanner(self.record, self._sweep, self._candidates, self._seed)

    def _begin(self) -> None:
        record, candidates = self.record, self._candidates
        with within("with the swept settings left out, as the defaults to compare with"):
            record.candidates.append(candidates.defaults())
        candidates.check_options(np.random.default_rng(0))
        self._planner().begin()
        if (count := len(record.candidates) - 1) < 2:
            unused = ", ".join(sorted(self._sweep.settings.difference(*(each.drawn for each in record.candidates))))
            why = f"{unused} does not apply to this search" if unused else "all are the same search"
            why = f"the others fail with: {candidates.refusals[0]}" if candidates.refusals else why
            raise InputError(f"tune needs two combinations to choose between, and the sweep has {count}; {why}")
        for first in [each for each in candidates.refusals if not isinstance(each, OutsideTheSweep)][:1]:
            warn(f"some combinations of the sweep are not valid, and are left out. The first: {first}")
        for name in (name for name in ("K", "N") if record.work and name in self.written.base):
            if (used := record.candidates[0].settings.get(name)) != (given := self.written.base[name]):
                warn(f"{name} = {given} gives way to work = {record.work}, which needs {name} = {used}")
        self._reader.warn_of_ignored(self.study().configurations)

    def _distinct(self, instances: list[Settings]) -> tuple[list[Settings], list[str]]:
        """Return the instances without repeats, and their names."""
        stated = [self._reader.problem_settings(self.written.over_the_base(each)) for each in instances]
        self._reader.catalog.check_apart()
        firsts = numbered(list(map(repr, stated)))[1]
        differing = [name for name in ChainMap(*stated) if len({repr(each.get(name)) for each in stated}) > 1]
        return [instances[place] for place in firsts], instance_names([stated[place] for place in firsts], differing)
