"""Replicas of containers that began as constants, and the module `copy`."""

import collections
import copy
import dataclasses
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.constants import Made
from ghc_ray.compiler.evaluating.registry import replaces
from ghc_ray.compiler.library.algebra import Matrix
from ghc_ray.compiler.library.arrays import is_labelled
from ghc_ray.compiler.library.iterators import mapped
from ghc_ray.compiler.library.mappings import new_counter, new_defaultdict, new_dict
from ghc_ray.compiler.library.primitives import (
    by_cases_of,
    each,
    for_real,
    is_from_outside,
    is_scalar,
    own_array,
    refuse,
    replica_of,
    was_made_by,
)
from ghc_ray.compiler.library.sequences import new_deque, new_list
from ghc_ray.compiler.library.sets import new_set


@replaces(Made)
def changeable(value: Any, made: Made) -> Any:
    """Return a replica of what a call on constants has made, and of all inside it that the same call has made."""
    return _rebuilt(value, lambda part: changeable(part, made) if was_made_by(made, part) else part)


@replaces(copy.copy)
def shallow_copy(value: Any) -> Any:
    return _rebuilt(value, lambda part: part)


@replaces(copy.deepcopy)
def deep_copy(value: Any) -> Any:
    """Python would copy an object that is there twice only once, so this is for numbers and text in one container."""
    return _rebuilt(value, lambda part: by_cases_of(part, _atom))


def _atom(value: Any) -> Any:
    return (
        value
        if is_scalar(value) or isinstance(value, str | None)
        else refuse("there is no rule for deepcopy of nested containers")
    )


def _rebuilt(value: Any, copied: Any) -> Any:
    if is_labelled(value) and value.ndim == 2:
        return replica_of(type(value)).copy(value)
    if isinstance(value, np.matrix):
        return Matrix(np.copy(own_array(value.A)))
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biuf":
            refuse("it changes an array of text or of objects")
        return np.copy(own_array(value))
    if isinstance(value, tuple):
        return each(copied, value)
    if type(value) is set:
        return new_set(value)
    if type(value) is list:
        return new_list(mapped(copied, value))
    if type(value) is collections.deque:
        if is_from_outside(value) and value.maxlen is not None:
            refuse("there is no rule for a deque with `maxlen`")
        return new_deque(copied(item) for item in value)
    if type(value) is collections.Counter:
        return new_counter(value)
    if type(value) is collections.defaultdict:
        return new_defaultdict(value.default_factory, ((key, copied(item)) for key, item in value.items()))
    if type(value) is dict:
        return new_dict((key, copied(item)) for key, item in value.items())
    return refuse(f"there is no rule for copying a {type(value).__name__}")


@replaces(dataclasses.replace)
def replace(original: Any, **changes: Any) -> Any:
    kind = type(original)
    names = for_real(_field_names, kind, tuple(changes))
    return kind(*each(lambda name: changes[name] if name in changes else getattr(original, name), names))


def _field_names(kind: Any, changed: tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(field.name for field in dataclasses.fields(kind))
    if names != kind.__match_args__ or not set(changed) <= set(names):
        raise TypeError("its fields are not all given by position")
    return names
