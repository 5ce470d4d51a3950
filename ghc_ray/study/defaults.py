"""Defaults that have changed since the first release. A folder keeps the edition that it was made with.

The defaults that are written where a setting is taken are edition 1, and never change. A release that wants
others adds an edition: a function of the given settings and the problem, which returns the defaults that it replaces.
"""

from collections.abc import Callable

from ghc_ray.problems.base import BaseProblem
from ghc_ray.settings.setting import Settings

LATER_EDITIONS: list[Callable[[Settings, BaseProblem], Settings]] = []  # edition 2 comes first


def newest() -> int:
    return 1 + len(LATER_EDITIONS)


def replaced(edition: int, given: Settings, problem: Callable[[], BaseProblem]) -> Settings:
    """The defaults in which this edition differs from the first. The problem is asked for only if needed."""
    return {
        name: value for changes in LATER_EDITIONS[: edition - 1] for name, value in changes(given, problem()).items()
    }
