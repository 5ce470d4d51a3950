"""What the built-in problems have in common."""

import copy
import hashlib
from collections.abc import Mapping
from typing import Self

import numpy as np

from ghc_ray.jit.fusing import Function
from ghc_ray.problems.base import MIXED
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.usercode.fingerprint import Fingerprint
from ghc_ray.spaces.move import Arm, Build, Move
from ghc_ray.spaces.space import Space

EXACT_LIMIT = 2.0**53  # whole costs up to here are exact as floats


class BuiltIn(Problem):
    """A built-in problem is known by its instance's content and its revision, so its code may be rewritten."""

    finite = True

    def __init__(
        self,
        space: Space,
        cost: Function,
        *,
        content: tuple[object, ...],
        data: object,
        moves: Mapping[str, Move],
        starts: Mapping[str, Build] | None = None,
    ) -> None:
        super().__init__(space, cost, data=data, move=moves, starts=starts)
        digest = hashlib.sha256()
        for part in content:
            array = np.asarray(part, "<f8") + 0.0  # no negative zeros
            digest.update(repr(array.shape).encode() + array.tobytes())
        self._digest = digest.hexdigest()

    @property
    def neighborhoods(self) -> list[str]:
        return [*(self._moves or self.space.moves), MIXED]

    @property
    def is_tuned(self) -> bool:
        return True

    def _arms_of_space(self, space: Space, shape: object) -> list[Arm]:
        return [] if self._moves else space.arms(shape)

    def _as_released(self) -> Self:
        """Return a copy with the fields of the first release, for the digest of a user's cost that refers to it."""
        twin = copy.copy(self)
        for name in ("account", "no_road", "labels", "is_ising"):
            vars(twin).pop(name, None)
        return twin

    def _fingerprint(self, of: Fingerprint) -> str:
        return self._revised(self._digest)
