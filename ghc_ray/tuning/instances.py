"""Telling a study's instances from the settings to tune, and choosing the instances that are held out."""

from collections import defaultdict
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.errors import InputError, either, shown, suggestion
from ghc_ray.results.experiment.design import is_of_the_problem
from ghc_ray.settings.setting import Settings
from ghc_ray.study.source import Source

USUAL_SHARE, LEAST_HELD_OUT = 1 / 3, 3  # by default. With fewer than twice that many instances, none is held out.


class SweepParts(NamedTuple):
    """A study's sweep and cases, in two parts."""

    instances: list[Settings]
    swept: dict[str, list[Any]]
    cases: list[Settings]


def split(written: Source) -> SweepParts:
    written.check_cases()
    of_instances, cases = _split_cases(written.cases)
    describing = {name: values for name, values in written.sweep.items() if is_of_the_problem(name)}
    instances = Source(sweep=describing, cases=of_instances).combinations()
    swept = {name: values for name, values in written.sweep.items() if name not in describing}
    return SweepParts(list(instances), swept, cases)


def _split_cases(cases: list[Settings]) -> tuple[list[Settings], list[Settings]]:
    """A setting that has one value for each instance, such as its `target`, belongs to the instance."""
    groups: dict[str, list[Settings]] = defaultdict(list)
    for case in cases:
        groups[_key({name: value for name, value in case.items() if is_of_the_problem(name)})].append(case)

    def is_own(name: str) -> bool:
        is_fixed = all(len({_key({name: case.get(name)}) for case in group}) == 1 for group in groups.values())
        return is_of_the_problem(name) or (len(groups) > 1 and is_fixed)

    own = set(filter(is_own, {name for case in cases for name in case}))
    rests = [[{n: v for n, v in case.items() if n not in own} for case in group] for group in groups.values()]
    if len({frozenset(map(_key, rest)) for rest in rests}) > 1:
        raise InputError("a tuning needs the same cases of settings for every instance")
    instances = [{name: value for name, value in group[0].items() if name in own} for group in groups.values()]
    return instances, rests[0] if rests and any(rests[0]) else []


def _key(settings: Settings) -> str:
    return repr(
        sorted((n, v if isinstance(v, str | int | float | list | dict) else id(v)) for n, v in settings.items())
    )


def held_out(holdout: Any, instances: list[Settings], names: list[str], seed: int) -> tuple[list[int], int]:
    """The instances' places in the order of their turns, with those that only confirm last; and how many those are."""
    count, order = len(instances), np.random.default_rng(seed).permutation(len(instances)).tolist()
    if isinstance(holdout, list):
        chosen = {place for each in holdout for place in _named(each, instances, names)}
        order, size = sorted(order, key=chosen.__contains__), len(chosen)
    elif holdout is None:
        size = max(LEAST_HELD_OUT, round(USUAL_SHARE * count)) * (count >= 2 * LEAST_HELD_OUT)
    else:
        size = min(count - 1, max(holdout > 0, round(holdout * count)))
    if size == count:
        raise InputError("holdout names every instance, which leaves none to search on")
    return order, int(size)


def _named(wanted: object, instances: list[Settings], names: list[str]) -> list[int]:
    """By the name in the results, by a file's name or path, by a value such as that of `cities`, or by a table."""

    def fits(instance: Settings, name: str) -> bool:
        if isinstance(wanted, dict):
            flat = wanted | {f"params.{key}": value for key, value in wanted.get("params", {}).items()}
            return all(instance.get(key) == value for key, value in flat.items() if key != "params")
        file = PurePath(path) if isinstance(path := instance.get("instance"), str) else None
        values = [value for key, value in instance.items() if is_of_the_problem(key) and key != "optimum"]
        is_file = file and isinstance(wanted, str) and file.parts[-len(parts := PurePath(wanted).parts) :] == parts
        return bool(wanted == name or wanted in values or is_file or (file and wanted == file.stem))

    if not (places := [place for place, pair in enumerate(zip(instances, names, strict=True)) if fits(*pair)]):
        hint = (
            suggestion(str(wanted), names)
            or f" Its instances are {either(names[:10])}{', and more' * (len(names) > 10)}."
        )
        raise InputError(f"holdout: {shown(wanted)} is no instance of this study.{hint}")
    return places
