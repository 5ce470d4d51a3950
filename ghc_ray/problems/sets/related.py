"""Sets of related problems, for SGHC."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Self

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.problems.base import MIXED, BaseProblem
from ghc_ray.problems.costs import slowest
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.sets import transfers
from ghc_ray.problems.sets.transfers import OwnTransfer
from ghc_ray.problems.usercode.fingerprint import Fingerprint
from ghc_ray.problems.usercode.shipping import adopt
from ghc_ray.search.landscape import FRESH, Family, Transfer
from ghc_ray.search.sghc import generation
from ghc_ray.search.sghc.generation import Generation
from ghc_ray.spaces.legend import Legend

MAX_MEMBERS = 1000
MAX_ACTIVITY = 10**8  # members times objects


class Related(BaseProblem, ABC):
    """This is a set of problems whose members are each defined by a subset of shared objects."""

    def __init__(self, names: list[str], subsets: Sequence[Sequence[int]], objects: int) -> None:
        if not 1 <= len(names) <= MAX_MEMBERS or len(names) * objects > MAX_ACTIVITY:
            raise InputError(
                f"a set has 1 to {MAX_MEMBERS:,} members, and at most {MAX_ACTIVITY:,} members times objects; "
                f"this has {len(names):,} members over {objects:,} objects"
            )
        self.names = names
        self.links = transfers.links(subsets, objects)

    @property
    def set_members(self) -> Self:
        return self

    @property
    def activity(self) -> Array:
        """The matrix with a row for each member, and 1 for each object that the member has."""
        return (self.links.place >= 0).astype(np.int64)

    @property
    def detachment(self) -> Array:
        """The matrix of the numbers of objects in which two members differ."""
        shared = (activity := self.activity.astype(float)) @ activity.T
        return (shared.diagonal()[:, None] + shared.diagonal() - 2 * shared).astype(np.int64)

    def generation(self, setting: object = "balanced", k: int = 1) -> Generation:
        """Return the transition matrix between members, with its long-run shares and its properties."""
        given = setting(k, self.detachment) if callable(setting) else setting
        return generation.describe(generation.matrix_for(given, self.detachment))

    @property
    @abstractmethod
    def transfers(self) -> list[str]:
        """The default comes first."""

    @abstractmethod
    def family(self, neighborhood: str, initial: str | list[int], recosts: int, transfer: str) -> Family:
        """Return the members' landscapes, with the transfer of this name."""

    @property
    def is_constrained(self) -> bool:
        return any(problem.is_constrained for problem in self.member_problems())

    @property
    def has_noisy_constraints(self) -> bool:
        return any(problem.has_noisy_constraints for problem in self.member_problems())

    @property
    def has_released_defaults(self) -> bool:
        return all(problem.has_released_defaults for problem in self.member_problems())

    @property
    def cost_mode(self) -> str:
        return slowest([super().cost_mode, *(problem.cost_mode for problem in self.member_problems())])

    @property
    def is_tuned(self) -> bool:
        return all(problem.is_tuned for problem in self.member_problems())

    def has_own_move(self, neighborhood: str) -> bool:
        return any(problem.has_own_move(neighborhood) for problem in self.member_problems())

    def is_mix(self, neighborhood: str) -> bool:
        return any(problem.is_mix(neighborhood) for problem in self.member_problems())

    def member_problems(self) -> list[Problem]:
        """Return the users' problems among the members, which need checking."""
        return []


class ProblemSet(Related):
    """A ProblemSet holds related problems that are to be solved together.

    objects   what the members share, by any names
    members   by name, each one's subset of the objects and its problem
    transfer  `transfer(x, source, y, target, random)` carries x over, by changing a fresh start y.
              `source` and `target` have `.number`, and `.objects` as places in `objects`.

    Without a transfer, entry i of a solution (in an order or a subset, the number i) must stand for object i
    of the member's subset. The shared objects then keep their values, or their order.
    """

    def __init__(
        self,
        objects: Iterable[Hashable],
        members: Mapping[str, tuple[Iterable[Hashable], Problem]],
        *,
        transfer: OwnTransfer | None = None,
    ) -> None:
        if not isinstance(objects, Iterable):
            raise InputError(f"objects must be a list, not {shown(objects)}")
        listed = list(objects)
        places = {name: place for place, name in enumerate(listed)}
        if len(places) < len(listed):
            raise InputError(f"objects lists something twice: {shown(listed)}")
        if not isinstance(members, Mapping) or not all(isinstance(name, str) for name in members):
            raise InputError(f"members must be a dict of (subset, problem) by name, not {shown(members)}")
        subsets = [_subset(name, member, places) for name, member in members.items()]
        super().__init__(list(members), subsets, len(places))
        if any(problem.goals for _, problem in members.values()):
            raise InputError("goals need a `budget`, which is for one problem, so a member cannot have them")
        if transfer is not None and not callable(transfer):
            raise InputError(f"transfer must be a function, not {shown(transfer)}")
        self.problems, self._transfer = [problem for _, problem in members.values()], transfer
        if not self._transfer and not self._standard_transfer():
            raise InputError(
                "these members need a transfer function: their solutions are not all orders of their subsets, "
                "nor choices from them, nor one value per object from the same values, nor of one and the same Product"
            )

    def __repr__(self) -> str:
        return f"ProblemSet({shown(self.names)})"

    @property
    def name(self) -> str:
        return "set"

    @property
    def size(self) -> int:
        return max(problem.size for problem in self.problems)

    @property
    def noisy(self) -> bool:  # type: ignore[override]
        return any(problem.noisy for problem in self.problems)

    @property
    def vectorized(self) -> bool:  # type: ignore[override]
        return any(problem.vectorized for problem in self.problems)

    @property
    def is_quick(self) -> bool:
        return all(problem.is_quick for problem in self.problems)

    @property
    def neighborhoods(self) -> list[str]:
        """The neighbourhoods that all members have. Where they have none in common, each uses its own default."""
        first, *others = (problem.neighborhoods for problem in self.problems)
        shared = [name for name in first if all(name in names for names in others)]
        if not self.is_mix(MIXED):  # all have a move of that name
            return shared
        return [*([name for name in shared if not self.is_mix(name)] or ["default"]), MIXED]

    @property
    def constructions(self) -> list[str]:
        first, *others = (problem.constructions for problem in self.problems)
        return [name for name in first if all(name in names for names in others)]

    @property
    def transfers(self) -> list[str]:
        return ["own"] * bool(self._transfer) + ["random"] * bool(self._standard_transfer()) + ["fresh"]

    @property
    def legend(self) -> Legend:
        legends = {name: problem.legend for name, problem in zip(self.names, self.problems, strict=True)}
        return {"members": self.names, "legends": legends}

    def member_problems(self) -> list[Problem]:
        return self.problems

    def family(self, neighborhood: str, initial: str | list[int], recosts: int, transfer: str) -> Family:
        members = [
            problem.landscape(problem.neighborhood_or_default(neighborhood), initial, recosts * problem.noisy)
            for problem in self.problems
        ]
        if transfer == "own" and self._transfer:
            return Family(self.names, members, Transfer(transfers.own(adopt(self._transfer)), self.links))
        return Family(self.names, members, (transfer == "random" and self._standard_transfer()) or FRESH)

    def _fingerprint(self, of: Fingerprint) -> str:
        digests = [problem.digest(of) for problem in self.problems]
        return of((self.names, self.links.objects, self.links.sizes, digests, self._transfer))

    def _standard_transfer(self) -> Transfer | None:
        return transfers.standard([problem.space for problem in self.problems], self.links)


def _subset(name: str, member: object, places: Mapping[Hashable, int]) -> list[int]:
    if not (isinstance(member, tuple | list) and len(member) == 2 and isinstance(member[1], Problem)):
        raise InputError(f"member {name!r} must be a pair of a subset and a Problem, not {shown(member)}")
    if isinstance(member[0], set | frozenset) or not isinstance(member[0], Iterable):
        raise InputError(f"member {name!r}: give its subset as a list, since the order says which entry is which")
    subset = list(member[0])
    for item in subset:
        if item not in places:
            raise InputError(f"member {name!r}: {shown(item)} is not one of the objects, {shown(list(places))}")
    if len(set(subset)) < len(subset):
        raise InputError(f"member {name!r} has an object twice: {shown(subset)}")
    return [places[item] for item in subset]
