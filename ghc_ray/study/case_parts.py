"""Telling the settings of a case that describe its instance from those of its search."""

from collections import defaultdict
from typing import NamedTuple

from ghc_ray.results.experiment.design import is_of_the_problem
from ghc_ray.settings.setting import Settings


class CaseParts(NamedTuple):
    """The distinct instances among some cases, and what each one's cases say beside that."""

    instances: list[Settings]
    searches: list[list[Settings]]

    @property
    def are_crossed(self) -> bool:
        """Whether every instance has the same searches."""
        return len({frozenset(map(_key, own)) for own in self.searches}) <= 1


def parts_of(cases: list[Settings]) -> CaseParts:
    """Divide each case into the settings of its instance and those of its search.

    A setting that has one value for each instance, such as its `target`, belongs to the instance.
    """
    groups: dict[str, list[Settings]] = defaultdict(list)
    for case in cases:
        groups[_key({name: value for name, value in case.items() if is_of_the_problem(name)})].append(case)

    def is_own(name: str) -> bool:
        is_fixed = all(len({_key({name: case.get(name)}) for case in group}) == 1 for group in groups.values())
        return is_of_the_problem(name) or (len(groups) > 1 and is_fixed)

    own = set(filter(is_own, {name for case in cases for name in case}))
    return CaseParts(
        [{name: value for name, value in group[0].items() if name in own} for group in groups.values()],
        [[{n: v for n, v in case.items() if n not in own} for case in group] for group in groups.values()],
    )


def _key(settings: Settings) -> str:
    return repr(
        sorted((n, v if isinstance(v, str | int | float | list | dict) else id(v)) for n, v in settings.items())
    )
