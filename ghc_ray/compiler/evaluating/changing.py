"""Changing an object or a container. One that is still a constant is first made a replica."""

from collections.abc import Callable
from typing import Any

from ghc_ray.compiler.evaluating.classes import SPECIAL_METHODS, class_member, described, types_of
from ghc_ray.compiler.evaluating.flow import by_cases, current, fail
from ghc_ray.compiler.evaluating.operations import apply, call, call_method, changeable
from ghc_ray.compiler.evaluating.values import (
    Either,
    Native,
    OwnObject,
    Row,
    Value,
    is_number,
)
from ghc_ray.compiler.obstacle import OutsideChange


def set_attribute(owner: Value, name: str, value: Value) -> None:
    """Evaluate `owner.name = value`. Only an object that the function has made may be changed."""
    if isinstance(owner, Either):
        return by_cases(owner, lambda case: set_attribute(case, name, value))
    if owner is None or is_number(owner) or isinstance(owner, Row):
        fail(f"the attribute {name} cannot be set")
    if not isinstance(owner, OwnObject):
        raise OutsideChange(f"it sets the attribute {name} of an object from outside the function")
    if isinstance(member := class_member(owner, name), property):
        return call(member.fset, [owner, value]) if member.fset else fail(f"the attribute {name} cannot be set")
    if any("__setattr__" in vars(each) for each in owner.kind.__mro__[:-1]):
        current().target.give_up(f"it sets {name} of an object whose class has rules for that")
    return owner.write(name, value)


def set_item(container: Value, key: Value, value: Value) -> None:
    """Evaluate `container[key] = value`."""

    def write(each: Value) -> None:
        if not isinstance(each, Native) and not hasattr(min(types_of(each), key=str), "__setitem__"):
            fail(f"{described(each)} cannot be changed")
        call_method(changeable(each), "__setitem__", [key, value])

    by_cases(container, write)


def in_place(function: Callable[[Any, Any], Any], first: Value, second: Value) -> Value:
    """Evaluate an operator such as +=, which changes a container but makes a new number."""
    if isinstance(first, Either):
        return by_cases(first, lambda case: in_place(function, case, second))
    name = f"__i{SPECIAL_METHODS[function][0][2:]}"
    if not is_number(first) and current().unordered and types_of(first) != {set}:
        current().target.give_up("it joins things in the order of a set")
    if is_number(first) or not any(hasattr(kind, name) for kind in types_of(first)):
        return apply(function, [first, second])
    return call_method(changeable(first), name, [second])


def delete_item(container: Value, key: Value) -> None:
    """Evaluate `del container[key]`."""
    call_method(changeable(container), "__delitem__", [key])
