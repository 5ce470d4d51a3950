"""What a tuning has planned so far. The manifest holds it, so no decision is ever made twice.

Runs come in blocks. Block b is replication b on one instance, and the instances take turns. So two candidates meet
with the same random numbers in each block, and no two blocks share any.
"""

from collections import defaultdict
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.settings.setting import Settings

DEFAULTS = 0  # the number of the candidate that leaves all swept settings out


@dataclass
class Candidate:
    """A Candidate is one combination of settings that a tuning tries."""

    point: list[float]  # where it was drawn, from 0 to 1 on each axis of the sweep
    drawn: Settings  # the swept settings that apply to it
    settings: Settings  # all that a search needs to repeat it on another instance
    places: list[int | None] = field(default_factory=list)  # by instance: of its configuration in the manifest


@dataclass
class Confirmation:
    """A Confirmation plans blocks that the search has not seen, for the defaults and the best few candidates."""

    runs: int  # that the tuning was allowed at the time
    finalists: list[int]  # the search's favourite comes first
    handicaps: list[float]  # by how many standard errors each must beat the favourite here, given the search's runs
    start: int
    stop: int


@dataclass
class TuningRecord:
    """This holds a tuning's question, and its plan so far."""

    runs: int
    sweep: dict[str, str]  # as text, to tell whether it has changed
    logarithmic: list[str]  # the settings, or entries of them, that were drawn on that scale
    bounds: dict[str, list[float]]  # the lowest and highest number of each setting that has a range
    instances: list[str]  # those that are held out come last
    held_out: int
    work: int | None
    candidates: list[Candidate] = field(default_factory=list)
    rounds: list[list[int]] = field(default_factory=list)  # the blocks that each candidate has after each round
    confirmations: list[Confirmation] = field(default_factory=list)  # another for each time that `runs` was raised

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "TuningRecord":
        """Make the record of what `as_json` has given."""
        record = cls(**content)
        record.candidates = [Candidate(**each) for each in content["candidates"]]
        record.confirmations = [Confirmation(**each) for each in content["confirmations"]]
        return record

    def as_json(self) -> dict[str, Any]:
        """Return the record as plain data, for the manifest."""
        return asdict(self)

    @property
    def searched(self) -> int:
        """How many instances the search sees."""
        return len(self.instances) - self.held_out

    @property
    def blocks(self) -> list[int]:
        """How many each candidate has in the search."""
        latest = self.rounds[-1] if self.rounds else []
        return latest + [0] * (len(self.candidates) - len(latest))

    @property
    def confirmation(self) -> Confirmation | None:
        """The one that ends the tuning, once it is planned."""
        return next((each for each in self.confirmations if each.runs == self.runs), None)

    def confirming_instances(self, blocks: Array) -> Array:
        """Return the instance of each of these blocks of a confirmation."""
        return self.searched + blocks % self.held_out if self.held_out else blocks % self.searched

    def planned(self) -> dict[tuple[int, int], Array]:
        """Return the replications of each candidate on each instance."""
        parts: dict[tuple[int, int], list[Array]] = defaultdict(list)

        def add(candidate: int, blocks: Array, instances: Array) -> None:
            for instance in np.unique(instances).tolist():
                parts[candidate, instance].append(blocks[instances == instance])

        for candidate, count in enumerate(self.blocks):
            add(candidate, blocks := np.arange(count), blocks % self.searched)
        for each in self.confirmations:
            for candidate in (DEFAULTS, *each.finalists):
                add(candidate, blocks := np.arange(each.start, each.stop), self.confirming_instances(blocks))
        return {key: np.unique(np.concatenate(own)) for key, own in parts.items()}

    def spent(self) -> int:
        """Count the runs that have been planned so far."""
        return sum(map(len, self.planned().values()))
