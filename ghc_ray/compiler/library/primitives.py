"""The few things that the library cannot say in Python. Each is called for real, with symbolic values."""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

from ghc_ray.compiler.evaluating import arithmetic, lookups, operations
from ghc_ray.compiler.evaluating.classes import by_groups, described, types_of
from ghc_ray.compiler.evaluating.constants import Made, about_to_change
from ghc_ray.compiler.evaluating.flow import by_cases, current, fail, lazy, one_more, use_up
from ghc_ray.compiler.evaluating.functions import compared_fields
from ghc_ray.compiler.evaluating.operations import call, iterate, unpacked
from ghc_ray.compiler.evaluating.registry import CLASSES, primitive, replaces
from ghc_ray.compiler.evaluating.tables import derived_from, tabulate
from ghc_ray.compiler.evaluating.values import (
    WHOLE_KINDS,
    Lazy,
    NativeItems,
    Number,
    OwnObject,
    Picked,
    Replica,
    Row,
    Symbolic,
    Value,
    Visit,
    bounds_of,
    is_known,
    is_number,
    kinds_of,
    length_of,
    options_of,
    row,
)
from ghc_ray.compiler.obstacle import Obstacle

LONGEST = 2**31 - 1  # no container is longer, since memory ends before that

checked_index = primitive(lookups.checked_index)
as_index = primitive(lookups.as_index)
within = primitive(lookups.within)
extreme = primitive(arithmetic.extreme)
is_from_outside = primitive(is_known)
is_scalar = primitive(is_number)


@primitive
def counting(turns: Value = None) -> Iterator[int]:
    """Yield 0, 1, 2 and so on: as many as `turns`, or without end."""

    def run(visit: Visit) -> None:
        if isinstance(turns, int):
            iterate(range(turns), visit)
        else:
            operations.count(turns, visit)

    return lazy(run)  # type: ignore[return-value]


@primitive
def looping(turns: Value) -> Iterator[int]:
    """Yield `range(turns)`, as a loop however short it is."""
    return lazy(lambda visit: operations.count(turns, visit))  # type: ignore[return-value]


@primitive
def is_one_value(a: Value, b: Value) -> bool:
    """Tell whether two numbers are the same one, and so are equal whatever the solution."""
    return a is b


@primitive
def replica_of(kind: type) -> Any:
    """Return the class that stands for a type, which a module may need before that class is defined."""
    return CLASSES[kind]


@primitive
def about_to_write(source: Value) -> None:
    """Refuse the change unless an array with this source may be changed."""

    def check(case: Value) -> None:
        if isinstance(first := options_of(case)[0], str):
            current().target.give_up(f"it changes {first}")
        if first is not None:
            about_to_change(case)

    by_groups(source, type, check)


@primitive
def size(number: Value) -> int:
    """Mark a number as a length or a position, so that arithmetic on it needs no check for overflow."""
    return within(number, 0, LONGEST)


@primitive
def below(position: Value, length: Value) -> int:
    """Mark a position as less than the length."""
    return within(position, 0, max(0, bounds_of(length)[1] - 1))


@primitive
def between(number: Value, start: Value, stop: Value, step: Value) -> int:
    """Mark a number as lying in `range(start, stop, step)`."""
    (least, most), (low, high), (down, up) = map(bounds_of, (start, stop, step))
    if down > 0:
        return within(number, least, max(least, high - 1))
    return within(number, min(low + 1, most), most) if up < 0 else number


@primitive
def unrolled(turns: int) -> Iterator[int]:
    """Yield `range(turns)`, with each turn written out."""
    return Row(tuple, tuple(range(turns)))  # type: ignore[return-value]


@primitive
def is_lazy(value: Value) -> bool:
    """Tell whether a value is an iterator, such as a generator."""
    return isinstance(value, Lazy)


@primitive
def is_in_one_piece(sequence: Value) -> bool:
    """Tell whether a sequence's items can be found by their positions. In a graph, a list may have gaps."""
    store = sequence.items[0] if isinstance(sequence, Row) and issubclass(sequence.kind, Replica) else None
    return not isinstance(store, NativeItems) or store.fixed_items() is not None


@primitive
def each(function: Value, *tuples: Value) -> tuple[Any, ...]:
    """Give `tuple(map(function, *tuples))`, with each call written out."""
    columns = zip(*map(unpacked, tuples), strict=True)
    return row(tuple, [current().marked(i, call, function, items) for i, items in enumerate(columns)])


@primitive
def is_constant(value: Value) -> bool:
    """Tell whether a value is a real object, which does not depend on the solution."""
    return not isinstance(value, Symbolic)


@primitive
def is_short_tuple(value: Value) -> bool:
    """Tell whether a value is a tuple whose length does not depend on the solution."""
    return length_of(value) is not None or is_row(value)


@primitive
def is_row(value: Value) -> bool:
    """Tell whether a value is a tuple of separate values, so that a loop over it must be written out."""
    return isinstance(value, Row) and issubclass(value.kind, tuple)


@primitive
def known_items(iterator: Value) -> Value:
    """Return the items of an iterator over constants, which uses it up. Anything else is given back as it is."""
    if isinstance(iterator, Lazy) and iterator.items is not None:
        use_up(iterator)
        return derived_from(iterator.items, tuple)  # a plain one, which no call takes for an iterator
    return iterator


@primitive
def in_any_order(items: Value) -> Iterator[Any]:
    """Return the same items, for a loop that must not depend on their order."""

    def run(visit: Visit) -> None:
        with one_more("unordered"):
            iterate(items, visit)

    return lazy(run)  # type: ignore[return-value]


@primitive
def unordered_loops() -> int:
    """Count the running loops whose order is not Python's."""
    return current().unordered


@primitive
def by_cases_of(value: Value, function: Value) -> Any:
    """Give `function(value)`, where the value is of one sort and one type."""
    return by_groups(value, _sort_of_constant, lambda case: call(function, [case]))


def _sort_of_constant(constant: object) -> object:
    return next((kind for kind in (str, tuple, frozenset) if isinstance(constant, kind)), type(constant))


@primitive
def is_nan(value: Value) -> Value:
    """Tell whether a value is NaN. Only a fraction needs a test when the code runs."""

    def of_one(case: Value) -> Value:
        return is_number(case) and not is_whole(case) and operations.apply(math.isnan, [case])

    return by_cases(value, of_one)


@primitive
def is_whole(number: Value) -> bool:
    """Tell whether all of a number's possible types are integers or truth values."""
    return kinds_of(number) <= WHOLE_KINDS


@primitive
def any_size(number: Value) -> int:
    """Mark a number as a length that changes. It is given the widest range at once, which spares evaluations."""
    return current().target.widened(number, 0, LONGEST)


@primitive
def new_buffer(length: Value) -> Any:
    """Make memory in a program for this many values, each of which is written before it is read."""
    return current().target.new_buffer(length)


@primitive
def may_be(number: Value, kind: type) -> bool:
    """Tell whether a number can have this type. NumPy's floats do not count as Python's."""
    return any(each is kind if kind is float else issubclass(each, kind) for each in kinds_of(number))


@primitive
def hand_back(reason: str) -> Any:
    """Leave this solution to Python, for a reason that is rare."""
    fail(reason)


@primitive
def give_up(reason: str) -> Any:
    """Leave this solution to Python in a program. A graph is given up altogether, since a program may do better."""
    current().target.give_up(reason)


@primitive
def refuse(reason: str) -> Any:
    """Give up the form that is being made, whatever the solution."""
    raise Obstacle(reason)


@primitive
def once(function: Value, *constants: Value) -> Any:
    """Give `function(*constants)`, which is worked out only for the first solution."""
    return current().target.once(lambda: call(function, constants))


@primitive
def picked_among(value: Value) -> tuple[tuple[Any, ...], Any]:
    """Return the constants that a constant or a pick may be, and the index of the one that it is."""
    return row(tuple, (value.options, value.index)) if isinstance(value, Picked) else ((value,), 0)


@primitive
def new_store(is_keyed: bool) -> Any:
    """Make the target's own store for a list, or for a dict or a set if it is keyed."""
    return current().target.new_store(is_keyed)


@primitive
def for_real(function: Callable[..., object], *arguments: Value) -> Any:
    """Call one of the library's own functions on constants or picks, by tabulating it."""
    if (found := tabulate(function, arguments)) is NotImplemented:
        raise Obstacle("a value can be too many different things")
    return found


@primitive
def is_tabulated(container: Value, key: Value) -> bool:
    """Tell whether looking a key up in a container is done by a table."""
    return is_known(container) and tabulate(operator.contains, [container, key]) is not NotImplemented


@primitive
def own_array(value: Value) -> Any:
    """Return an array from outside, or a pick among some, as one of the target's.

    Anything else is given back as it is.
    """
    return operations.as_replica(value)


@primitive
def was_made_by(made: Made, value: Value) -> bool:
    """Tell whether a value is a constant, or a pick among constants, that this call made."""
    return is_known(value) and made.includes(value)


@primitive
def key_of_object(value: Value) -> Any:
    """Return what stands for an object as a key: a number, or a tuple of its fields."""
    kind: Any = min(types_of(value), key=str)
    if hasattr(kind, "__dataclass_fields__") and kind.__hash__ and kind.__eq__.__qualname__ != "object.__eq__":
        if kind.__eq__.__code__.co_qualname.startswith("__create_fn__"):
            return compared_fields(value, kind)
    elif isinstance(value, OwnObject) and kind.__eq__ is object.__eq__:
        return value.address()
    elif is_known(value) and (number := lookups.numbered(value)) is not None:
        return number
    raise Obstacle(f"a key is {described(value)}")


@replaces(isinstance)
@primitive
def is_instance(value: Value, classes: Any) -> Value:
    def of_one(case: Value) -> Value:
        if isinstance(case, Row) and issubclass(case.kind, Replica) and issubclass(case.kind, classes):
            return True
        found = {issubclass(kind, classes) for kind in types_of(case)}
        if len(found) > 1 and isinstance(case, Number):
            raise Obstacle("it tests the type of a number whose type depends on x")
        return found.pop() if len(found) == 1 else tabulate(isinstance, [case, classes])

    return by_cases(value, of_one)


@replaces(type)
@primitive
def type_of(value: Value) -> Value:
    def of_one(case: Value) -> type:
        if len(kinds := types_of(case)) > 1 or isinstance(case, Lazy):
            raise Obstacle("it asks for the type of a value whose type depends on x")
        return min(kinds, key=str)

    return by_groups(value, type, of_one)


@replaces(getattr)
@primitive
def get_attribute(owner: Value, name: Value, *default: Value) -> Value:
    if default:
        if not is_known(owner):
            raise Obstacle("there is no rule for getattr with a default")
        return operations.apply(_get_or_default, [owner, name, *default])
    return by_groups(name, str, lambda known: operations.attribute(owner, known))


def _get_or_default(owner: object, name: str, default: object) -> object:
    return getattr(owner, name, default)


@replaces(divmod)
@primitive
def quotient_and_remainder(a: Value, b: Value) -> Value:
    return row(tuple, [current().marked(f, operations.apply, f, [a, b]) for f in (operator.floordiv, operator.mod)])


@replaces(slice)
@primitive
def new_slice(*ends: Value) -> Value:
    return row(slice, [None, *ends, None] if len(ends) == 1 else [*ends, None][:3])


@replaces(bool)
@primitive
def as_truth(value: Value = False) -> Value:
    flag = operations.truth(value)
    return arithmetic.compute(bool, [flag]) if isinstance(flag, Number) else flag
