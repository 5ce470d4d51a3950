"""Ranges among the values of a sweep or a case, which only a tuning can draw from."""

import contextlib
from collections.abc import Callable
from typing import Any

from ghc_ray.errors import InputError, shown, suggestion
from ghc_ray.results.experiment.design import is_of_the_problem
from ghc_ray.spaces.ranges import Range
from ghc_ray.study.settings import checked, known, plain

_KEYS = ("low", "high", "step", "log")
_LIKELY_KEYS = (*_KEYS, "min", "max", "from", "to")  # with those that people guess


def has_range(value: object) -> bool:
    """Tell whether a value is a Range, or a list that holds one."""
    return isinstance(value, Range) or (isinstance(value, list) and any(isinstance(each, Range) for each in value))


def looks_ranged(value: object) -> bool:
    """Tell whether a value is a Range or a table that may stand for one, or a list with such entries."""
    entries = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(each, Range) or (isinstance(each, dict) and each.keys() & _LIKELY_KEYS) for each in entries)


def checked_or_ranged(name: str, value: object) -> object:
    """Return a setting's value in its standard form. It may be a Range, or a list with some."""
    if not looks_ranged(value):
        return checked(name, value)
    with contextlib.suppress(InputError):  # a solution or a parameter may be a table with the same keys
        if not has_range(plain(value)):
            return checked(name, value)
    if is_of_the_problem(name):
        raise InputError(f"{name} describes the instance, so it cannot be a range; list its values")
    if name not in known():
        checked(name, None)
    ranged = as_given = _each(plain(value), lambda each: _range(name, each) if isinstance(each, dict) else each)
    if not _takes(name, _at(ranged, lambda span: span.low + min(1, span.high - span.low) / 1000)):
        ranged = _each(ranged, lambda each: _in_whole_steps(each) if isinstance(each, Range) else each)
    for end in (lambda span: span[0], lambda span: span[min(1, len(span) - 1)], lambda span: span[len(span) - 1]):
        try:
            checked(name, _at(ranged, end))
        except InputError as error:
            raise InputError(f"{name} = {shown(as_given)} has values that are not allowed, such as {error}") from None
    return ranged


def _range(name: str, table: dict[str, Any]) -> Range:
    for key in table.keys() - _KEYS:
        hint = suggestion(str(key), _KEYS) * (key not in _LIKELY_KEYS)
        raise InputError(f"{name}: a range has low, high, step and log, and no {key!r}.{hint}")
    if not table.keys() >= {"low", "high"}:
        raise InputError(f"{name}: a range needs both ends, as in {{low = 1, high = 1000, log = true}}")
    return Range(**table)


def _in_whole_steps(span: Range) -> Range:
    return Range(span.low, span.high, span.step or 1, span.log)


def _takes(name: str, value: object) -> bool:
    try:
        checked(name, value)
    except InputError:
        return False
    return True


def _at(ranged: object, pick: Callable[[Range], float]) -> object:
    return _each(ranged, lambda each: pick(each) if isinstance(each, Range) else each)


def _each(value: object, change: Callable[[Any], object]) -> object:
    return list(map(change, value)) if isinstance(value, list) else change(value)
