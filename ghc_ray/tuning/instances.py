"""Telling a study's instances from the settings to tune, and choosing the instances that are held out."""

from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.errors import InputError, either, shown, suggestion
from ghc_ray.results.experiment.design import is_of_the_problem
from ghc_ray.settings.setting import Settings
from ghc_ray.study.case_parts import parts_of
from ghc_ray.study.source import Source

USUAL_SHARE, LEAST_HELD_OUT = 1 / 3, 3  # by default. With fewer than twice that many instances, none is held out.


class SweepParts(NamedTuple):
    """A study's sweep and cases, in two parts."""

    instances: list[Settings]
    swept: dict[str, list[Any]]
    cases: list[Settings]


def split(written: Source) -> SweepParts:
    """Divide a study's sweep and cases into its instances and the settings to tune."""
    written.check_cases()
    parts = parts_of(written.cases)
    if not parts.are_crossed:
        raise InputError("a tuning needs the same cases of settings for every instance")
    cases = next(filter(any, parts.searches), [])
    describing = {name: values for name, values in written.sweep.items() if is_of_the_problem(name)}
    instances = Source(sweep=describing, cases=parts.instances).combinations()
    swept = {name: values for name, values in written.sweep.items() if name not in describing}
    return SweepParts(list(instances), swept, cases)


def held_out(holdout: Any, instances: list[Settings], names: list[str], seed: int) -> tuple[list[int], int]:
    """Return the instances' order, with the held-out ones last, and how many those are."""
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
    """Find instances by the name in the results, by a file's name or path, by a value such as that of `cities`, or by a
    table.
    """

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
