"""What Python does with any value: call it, read an attribute, apply an operator, test it, or go through it.

`apply` holds the order in which the ways to do a step are tried.
"""

import collections
import enum
import functools
import inspect
import itertools
import operator
import types
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numba.extending import is_jitted

from ghc_ray.compiler.evaluating import arithmetic, constants, lookups, purity
from ghc_ray.compiler.evaluating.classes import (
    MISSING,
    SPECIAL_METHODS,
    LibraryMember,
    by_groups,
    class_member,
    described,
    own_method,
    read_item,
    types_of,
)
from ghc_ray.compiler.evaluating.constants import Listed
from ghc_ray.compiler.evaluating.flow import (
    by_cases,
    certain_items,
    current,
    fail,
    fail_if,
    lazy,
    negated,
    one_more,
    switch,
    use_up,
)
from ghc_ray.compiler.evaluating.lookups import calculate
from ghc_ray.compiler.evaluating.registry import CLASSES, PRIMITIVES, REPLICAS
from ghc_ray.compiler.evaluating.tables import tabulate
from ghc_ray.compiler.evaluating.values import (
    NUMBER_KINDS,
    TRUTH_KINDS,
    BoundMethod,
    Either,
    Lazy,
    Native,
    NativeItems,
    Number,
    OwnObject,
    Picked,
    Replica,
    Row,
    Symbolic,
    Value,
    Visit,
    fields_of,
    is_known,
    is_number,
    kinds_of,
    length_of,
    options_of,
    row,
)
from ghc_ray.compiler.obstacle import Obstacle

Options = Mapping[str, Value]
NO_OPTIONS: Options = types.MappingProxyType({})
UNROLLED = 4  # a loop over a constant tuple or range up to this long is written out
_INDICES = frozenset({int, np.int64})
_PLAIN_KEYS = _INDICES | {str}
_SIMPLE_TYPES = (type(None), object, str, tuple, list, dict, set)
_WRAPPERS = (functools.partial, operator.attrgetter)
_NEVER_CONSTANT = (itertools.count, itertools.cycle, itertools.repeat, itertools.groupby, collections.defaultdict)


def call(function: Value, arguments: Sequence[Value], options: Options = NO_OPTIONS) -> Value:
    """Evaluate a call of any function, class or callable object."""
    if isinstance(function, BoundMethod):
        return call(function.function, [function.owner, *arguments], options)
    if isinstance(function, Either | Picked):
        return by_groups(function, id, lambda each: call(each, arguments, options))
    if isinstance(function, Symbolic):
        own = getattr(function, "call", None)
        return own(arguments, options) if own else call_method(function, "__call__", arguments, options)
    if isinstance(function, types.MethodType) and isinstance(function.__self__, Native):
        return function(*arguments, **options)
    if isinstance(function, types.FunctionType) and function in PRIMITIVES:
        return function(*arguments, **options)
    if isinstance(function, LibraryMember):
        return _call_member(function, arguments, options)
    if purity.is_library(function) or purity.is_users(function):
        if isinstance(function, types.FunctionType):
            return current().as_callable(function).call(arguments, options)
        if isinstance(function, type) and not issubclass(function, enum.Enum):
            return _construct(function, arguments, options)
    return _call_unwrapped(function, arguments, options)


def _call_unwrapped(function: Any, arguments: Sequence[Value], options: Options) -> Value:
    owner = getattr(function, "__self__", None)
    if isinstance(function, functools.partial):
        return call(function.func, [*function.args, *arguments], {**function.keywords, **options})
    if isinstance(function, operator.itemgetter | operator.attrgetter) and len(arguments) == 1:
        keys: Any = function.__reduce__()[1]
        read = get_item if isinstance(function, operator.itemgetter) else _dotted_attribute
        found = [current().marked(i, read, arguments[0], key) for i, key in enumerate(keys)]
        return found[0] if len(keys) == 1 else row(tuple, found)
    if is_jitted(function):
        return call(function.py_func, arguments, options)
    if isinstance(function, functools._lru_cache_wrapper):
        return _cached(current().as_callable(function.__wrapped__).call(arguments, options, may_recur=False))
    if isinstance(function, types.MethodType) and purity.is_users(function.__func__):
        return call(function.__func__, [owner, *arguments], options)
    if isinstance(function, types.MethodDescriptorType | types.WrapperDescriptorType) and arguments:
        return call_method(arguments[0], function.__name__, arguments[1:], options)
    if not isinstance(owner, types.ModuleType | type | np.ufunc | None):
        return call_method(owner, function.__name__, arguments, options)
    if method := own_method(function, "__call__"):
        return call(method, [function, *arguments], options)
    if not isinstance(function, enum.EnumType):
        purity.check_function(function)
    if getattr(function, "__name__", "") in purity.CHANGING_FUNCTIONS and arguments:
        return by_cases(arguments[0], lambda first: apply(function, [changeable(first), *arguments[1:]], options))
    return apply(function, arguments, options)


def _cached(value: Value) -> Value:
    """Mark a value that a cache returns as being from outside the function, since it lasts from call to call."""
    if isinstance(value, Either):
        return by_cases(value, _cached)
    if isinstance(value, Row) and not issubclass(value.kind, Replica):
        return row(value.kind, list(map(_cached, value.items)))
    if is_number(value) or types_of(value) == {str}:
        return value
    if not is_known(value):
        raise Obstacle(f"it keeps {described(value)} that depends on x in a cache")
    return tabulate(constants.as_if_from_outside, [value])


def _dotted_attribute(owner: Value, path: str) -> Value:
    return functools.reduce(attribute, path.split("."), owner)


def _call_member(member: LibraryMember, arguments: Sequence[Value], options: Options) -> Value:
    for each in options_of(arguments[0])[:1]:
        purity.check_method(each, member.name)
        is_pure = isinstance(each, str) or (hasattr(each, "iloc") and member.name in ("add", "subtract"))
        if member.name in purity.CHANGING_METHODS and not is_pure:
            constants.about_to_change(arguments[0])
    return apply(member, arguments, options)


def changeable(value: Value) -> Value:
    """Return a value that is about to be changed. If it is a constant, the evaluation starts again or is refused."""
    return constants.about_to_change(value) if is_known(value) else value


def apply(function: Any, arguments: Sequence[Value], options: Options = NO_OPTIONS) -> Value:
    """Call an operator, or a library function that has no effects."""
    if not options and all(map(is_number, arguments)):
        if not NUMBER_KINDS.issuperset(map(type, arguments)):
            if (found := arithmetic.compute(function, arguments)) is not NotImplemented:
                return found
        elif function in SPECIAL_METHODS:
            return constants.at_once(function, *arguments)
    if function is len and len(arguments) == 1 and (items := _fixed_items(arguments[0])) is not None:
        return len(items)
    for i, each in enumerate(arguments):
        if isinstance(each, Either) and REPLICAS.get(function) not in PRIMITIVES:
            return _for_each_case(function, arguments, options, i)
    if options.get("out") is not None or options.get("inplace"):
        by_cases(options.get("out", arguments[0]), changeable)
        raise Obstacle("there is no rule for `out` or `inplace`")
    for way in _WAYS:
        if (found := way(function, arguments, options)) is not NotImplemented:
            return found
    if function in SPECIAL_METHODS and _is_a_type_error(function, arguments):
        fail(f"it computes with {' and '.join(map(described, arguments))}")
    name = function.name if isinstance(function, LibraryMember) else getattr(function, "__name__", "this call")
    name = SPECIAL_METHODS.get(function, (name,))[0]
    raise Obstacle(f"there is no rule for {name.strip('_')} of {' and '.join(map(described, arguments[:2]))}")


def _for_each_case(function: Any, arguments: Sequence[Value], options: Options, place: int) -> Value:
    """Apply the function to each case of one argument.

    Two iterators cannot be merged. So for a function that gives one, the cases are split once it is gone through.
    """

    def applied(case: Value) -> Value:
        return apply(function, [*arguments[:place], case, *arguments[place + 1 :]], options)

    if inspect.isgeneratorfunction(REPLICAS.get(function)):
        return lazy(lambda visit: by_cases(arguments[place], lambda case: iterate(applied(case), visit)))
    return by_cases(arguments[place], applied)


def _is_a_type_error(function: Any, arguments: Sequence[Value]) -> bool:
    """Tell whether an operator does not apply to values of these built-in types at all."""
    kinds = [min(types_of(each), key=str) for each in arguments]
    if not all(kind in _SIMPLE_TYPES or kind in NUMBER_KINDS for kind in kinds):
        return False
    try:
        function(*(kind(1) if kind in NUMBER_KINDS else kind() for kind in kinds))
    except Exception as error:
        return isinstance(error, TypeError) and not (function is operator.mod and kinds[0] is str)
    return False


def _by_users_methods(function: Any, arguments: Sequence[Value], options: Options) -> Value:
    if function not in SPECIAL_METHODS:
        return REPLICAS[function](*arguments, **options) if REPLICAS.get(function) in PRIMITIVES else NotImplemented
    name, reflected = SPECIAL_METHODS[function]
    if function is operator.ne and any(own_method(each, "__eq__") and not own_method(each, name) for each in arguments):
        return negated(truth(apply(operator.eq, arguments)))
    if own_method(arguments[0], name) or (reflected and own_method(arguments[1], reflected)):
        return _by_special_methods(function, arguments)
    return NotImplemented


def _for_real(function: Any, arguments: Sequence[Value], options: Options) -> Value:
    given = [each.items if isinstance(each, Lazy) and type(each.items) is Listed else each for each in arguments]
    if any(isinstance(each, Symbolic) for each in (*given, *options.values())) or function in _NEVER_CONSTANT:
        return NotImplemented
    if _passes_functions(function, arguments, options):
        return NotImplemented
    for each in arguments:
        if isinstance(each, Lazy):
            use_up(each)
    found = constants.remembered(function, given, options)
    return lazy(lambda visit: iterate(found, visit), found) if type(found) is Listed else found


def _by_quick_rules(function: Any, arguments: Sequence[Value], options: Options) -> Value:
    if function not in SPECIAL_METHODS:
        return NotImplemented
    first, last = arguments[0], arguments[-1]
    if function is read_item and isinstance(first, Row) and not issubclass(first.kind, Replica):
        return _item_of_row(first, last)
    if function is read_item and isinstance(last, Number) and is_known(first) and lookups.is_sequence(first):
        return lookups.item(first, lookups.checked_index(last, lookups.length(first)))
    if function is len and isinstance(first, Row) and not issubclass(first.kind, Replica):
        return len(first.items)
    if function is operator.add and length_of(first) is not None and length_of(last) is not None:
        return row(tuple, [*unpacked(first), *unpacked(last)])
    if function in (operator.eq, operator.ne) and isinstance(first, Picked) and isinstance(last, Picked):
        numbers = lookups.numbered(first), lookups.numbered(last)
        return NotImplemented if any(each is None for each in numbers) else calculate(function, *numbers)
    return NotImplemented


def _by_tabulating_picks(function: Any, arguments: Sequence[Value], options: Options) -> Value:
    """Do a call by a table over its picked arguments, unless a replica is to do it.

    A replica is quicker than a table of numbers, and it has to do whatever gives an iterator or takes an array.
    """
    first = options_of(arguments[0])[0] if arguments else None
    if isinstance(first, np.ndarray) and not first.dtype.hasobject and not all(map(is_known, arguments)):
        is_for_replica = first.dtype.kind in "biuf"
    else:
        is_for_replica = inspect.isgeneratorfunction(REPLICAS.get(function)) or (
            inspect.isclass(function) and issubclass(function, Iterator)
        )
    is_of_outside = (function in SPECIAL_METHODS or isinstance(function, LibraryMember)) and is_known(first)
    if is_for_replica or not (is_of_outside or any(isinstance(each, Picked) for each in arguments)):
        return NotImplemented
    return _by_table(function, arguments, options)


def _by_table(function: Any, arguments: Sequence[Value], options: Options) -> Value:
    if _passes_functions(function, arguments, options) or function in _NEVER_CONSTANT:
        return NotImplemented
    return tabulate(function, arguments, options)


def _by_target(function: Any, arguments: Sequence[Value], options: Options) -> Value:
    return current().target.apply(function, arguments, dict(options))


def _by_replica(function: Any, arguments: Sequence[Value], options: Options) -> Value:
    if function in SPECIAL_METHODS and (found := _by_special_methods(function, arguments)) is not NotImplemented:
        return found
    if isinstance(function, LibraryMember):
        owner = as_replica(arguments[0])
        if isinstance(owner, Native):
            return call_method(owner, function.name, arguments[1:], options)
        if (member := class_member(owner, function.name)) is MISSING:
            return NotImplemented
        return call(member.fget if isinstance(member, property) else member, [owner, *arguments[1:]], options)
    owner = function if isinstance(function, np.ufunc) else getattr(function, "__self__", None)
    if function not in REPLICAS and isinstance(owner, np.ufunc):
        is_on_numbers = owner is function and all(map(is_number, arguments))
        replica = (
            None if is_on_numbers else REPLICAS.get((np.ufunc, "call" if owner is function else function.__name__))
        )
        return call(replica, [owner, *arguments], options) if replica else NotImplemented
    return call(REPLICAS[function], arguments, options) if function in REPLICAS else NotImplemented


_WAYS = (_by_users_methods, _for_real, _by_quick_rules, _by_tabulating_picks, _by_target, _by_replica, _by_table)


def _by_special_methods(function: Any, arguments: Sequence[Value]) -> Value:
    name, reflected = SPECIAL_METHODS[function]
    operands = [current().marked(i, as_replica, each) for i, each in enumerate(arguments[: 1 + bool(reflected)])]
    operands += arguments[len(operands) :]
    for own, order in [(name, operands), (reflected, operands[::-1])] if reflected else [(name, operands)]:
        method = getattr(type(order[0]), own, None) if isinstance(order[0], Native) else class_member(order[0], own)
        if isinstance(method, types.FunctionType):
            found = method(*order) if isinstance(order[0], Native) else call(method, order)
            if found is not NotImplemented:
                return found
    if function in (operator.eq, operator.ne) and _are_compared_by_identity(*arguments):
        return is_same(*arguments) if function is operator.eq else negated(is_same(*arguments))
    return NotImplemented


def _are_compared_by_identity(*operands: Value) -> bool:
    """Tell whether two values are known to have no rule for being equal, once their replicas have found none."""
    kinds = [kind for each in operands for kind in types_of(each)]
    if any(issubclass(kind, np.number | np.bool_) for kind in kinds) and {list, tuple} & set(kinds):
        return False  # NumPy would compare with each item
    return all(
        kind.__module__ in ("builtins", "collections", "numpy") or purity.is_users(kind) for kind in kinds
    ) and not {np.ndarray, complex} & set(kinds)


def as_replica(value: Value) -> Value:
    """Return a NumPy array from outside as the target's own array, and any other value as it is."""
    first = options_of(value)[0]
    return current().target.array(value) if type(first) is np.ndarray and first.dtype.kind in "biuf" else value


def _passes_functions(function: Any, arguments: Sequence[Value], options: Options) -> bool:
    """Tell whether a real call might run the user's code."""
    if function in SPECIAL_METHODS:
        return False
    passed = [each for each in (*arguments[isinstance(function, LibraryMember) :], *options.values()) if callable(each)]
    if any(purity.is_users(each) or purity.is_library(each) or isinstance(each, _WRAPPERS) for each in passed):
        return True
    for each in passed:
        purity.check_function(each)
    return False


def _item_of_row(items: Row, key: Value) -> Value:
    if isinstance(key, slice):
        return row(tuple, items.items[key])
    if not is_number(key):
        return NotImplemented
    index = lookups.checked_index(key, len(items.items))
    if not isinstance(index, Number):
        return items.items[index]
    return switch([calculate(operator.eq, index, i) for i in range(len(items.items))], items.items.__getitem__)


def call_method(owner: Value, name: str, arguments: Sequence[Value] = (), options: Options = NO_OPTIONS) -> Value:
    """Evaluate `owner.name(*arguments, **options)`."""
    if _is_of_several_classes(owner):
        return by_groups(owner, type, lambda each: call(attribute(each, name), arguments, options))
    return call(_attribute(owner, name), arguments, options)


def attribute(owner: Value, name: str) -> Value:
    """Evaluate `owner.name`."""
    if _is_of_several_classes(owner):
        return by_groups(owner, type, lambda each: _attribute(each, name))
    return _attribute(owner, name)


def _is_of_several_classes(value: Value) -> bool:
    return type(value) is Either or (type(value) is Picked and len(types_of(value)) > 1)


def _attribute(owner: Value, name: str) -> Value:
    if isinstance(owner, OwnObject):
        if isinstance(member := class_member(owner, name), property):
            return call(member.fget, [owner])
        return owner.read(name, lambda: _from_class(owner, name, member))
    if isinstance(owner, Native):
        return owner.attribute(name)
    if isinstance(owner, Row) and name in (fields := fields_of(owner.kind)):
        return owner.items[fields.index(name)]
    first = options_of(owner)[0]
    if isinstance(owner, types.ModuleType | type | np.ufunc):
        return getattr(owner, name) if hasattr(owner, name) else fail(f"{owner.__name__} has no attribute {name}")
    if (is_number(owner) or is_known(owner)) and all(_lacks(kind, name) for kind in types_of(owner)):
        fail(f"{described(owner)} has no attribute {name}")
    if is_known(owner) and not purity.is_users(type(first)):
        is_method = inspect.isroutine(inspect.getattr_static(first, name, None))
        return (
            BoundMethod(LibraryMember(name, True), owner)
            if is_method
            else _call_member(LibraryMember(name, False), [owner], {})
        )
    member = class_member(owner, name)
    if isinstance(member, property):
        return call(member.fget, [owner])
    if is_known(owner):
        if name in getattr(first, "__dict__", ()) or _is_stored(type(first), name):
            if isinstance(owner, Picked):
                return tabulate(LibraryMember(name, False), [owner])
            return constants.at_once(getattr, owner, name)
        if member is MISSING and inspect.isroutine(inspect.getattr_static(first, name, None)):
            return BoundMethod(LibraryMember(name, True), owner)
    return _from_class(owner, name, member)


def _lacks(kind: type, name: str) -> bool:
    return (kind in _SIMPLE_TYPES or kind in NUMBER_KINDS) and not hasattr(kind, name)


def _is_stored(kind: type, name: str) -> bool:
    """Tell whether an attribute is a slot, a field of a named tuple, or the name or value of an enum's member."""
    member = next((vars(each)[name] for each in kind.__mro__ if name in vars(each)), None)
    return type(member).__name__ in ("member_descriptor", "_tuplegetter", "property")


def _from_class(owner: Value, name: str, member: Any) -> Value:
    if isinstance(owner, Number) and not all(hasattr(kind, name) for kind in owner.kinds):
        raise Obstacle(f"it uses {name} of a number that may lack it")
    is_replica = isinstance(owner, Number) or (isinstance(owner, Row) and issubclass(owner.kind, Replica))
    if isinstance(member, types.FunctionType | functools._lru_cache_wrapper) or (is_replica and callable(member)):
        return BoundMethod(member, owner)
    if isinstance(member, staticmethod | classmethod):
        return (
            member.__func__
            if isinstance(member, staticmethod)
            else BoundMethod(member.__func__, min(types_of(owner), key=str))
        )
    if isinstance(member, functools.cached_property):
        found = call(member.func, [owner])
        if isinstance(owner, OwnObject):
            owner.write(name, found)
        return found
    if member is not MISSING and not inspect.ismemberdescriptor(member):
        return member
    if (method := class_member(owner, "__getattr__")) is not MISSING:
        return call(method, [owner, name])
    if isinstance(owner, OwnObject) or is_known(owner):
        fail(f"{described(owner)} has no attribute {name}")
    if all(_lacks(kind, name) and kind is not object for kind in types_of(owner)):
        fail(f"{described(owner)} has no attribute {name}")
    raise Obstacle(f"there is no rule for {name} of {described(owner)}")


def _construct(kind: type, arguments: Sequence[Value], options: Options) -> Value:
    if issubclass(kind, Replica):
        return Row(kind, tuple(arguments))
    if issubclass(kind, tuple) and hasattr(kind, "_fields") and kind.__new__.__module__ != kind.__module__:
        return row(kind, list(bound_arguments(kind, arguments, options).values()))
    bases = [each for each in kind.__mro__[1:-1] if each.__module__ not in ("abc", "typing")]
    if not (purity.is_library(kind) or all(map(purity.is_users, bases))):
        raise Obstacle(f"it makes a {kind.__name__}, whose class is built on one of a library's")
    if kind.__new__ is not object.__new__ or hasattr(kind, "__del__"):
        raise Obstacle(f"it makes a {kind.__name__}, whose class has __new__ or __del__")
    instance = current().target.new_instance(kind)
    if (initialise := class_member(instance, "__init__")) is not MISSING:
        call(initialise, [instance, *arguments], options)
    return instance


def bound_arguments(function: Any, arguments: Sequence[Value], options: Options) -> dict[str, Value]:
    """Match arguments to a function's parameters by name, with its defaults filled in."""
    try:
        bound = inspect.signature(function).bind(*arguments, **options)
    except TypeError as error:
        fail(f"it raises TypeError: {error}")
    bound.apply_defaults()
    return bound.arguments


def get_item(container: Value, key: Value) -> Value:
    """Evaluate `container[key]`."""
    if _is_plain_lookup(container, key):
        return constants.at_once(operator.getitem, container, key)
    if isinstance(container, Native) and container.kind is np.ndarray and not isinstance(key, Either):
        return container[key]  # type: ignore[index]
    if type(key) in (int, slice) and (items := _fixed_items(container)) is not None:
        found = constants.at_once(operator.getitem, items, key)
        return call(REPLICAS[list], [Row(tuple, tuple(found))]) if isinstance(key, slice) else found
    return apply(read_item, [container, key])


def _is_plain_lookup(container: Value, key: Value) -> bool:
    """Tell whether both are constants, and looking up runs no code of the user's and makes nothing that could be
    changed.
    """
    parts = key if type(key) is tuple else (key,)
    if type(container) is np.ndarray:
        return container.ndim == len(parts) and container.dtype.kind in "biuf" and _INDICES.issuperset(map(type, parts))
    return type(container) in (list, tuple, dict) and _PLAIN_KEYS.issuperset(map(type, parts))


def _fixed_items(value: Value) -> list[Value] | None:
    """Return the items of a list that the function has made, if the target knows each of them."""
    is_list = type(value) is Row and value.kind is CLASSES[list] and isinstance(value.items[0], NativeItems)
    return value.items[0].fixed_items() if is_list else None


def truth(value: Value) -> Value:
    """Return the truth of a value: True, False, or a flag that depends on the solution."""
    if isinstance(value, Number):
        return value if value.kinds <= TRUTH_KINDS else arithmetic.compute(bool, [value])
    if type(value) is bool:
        return value
    if isinstance(value, Either):
        return by_cases(value, truth)
    if is_known(value) and not (own_method(value, "__bool__") or own_method(value, "__len__")):
        return apply(operator.truth, [value])
    if isinstance(value, Native) or class_member(value, "__bool__") is not MISSING:
        return truth(call_method(value, "__bool__"))
    return class_member(value, "__len__") is MISSING or truth(apply(len, [value]))


def is_same(first: Value, second: Value) -> Value:
    """Evaluate `first is second`."""
    if isinstance(first, Either):
        return by_cases(first, lambda case: is_same(case, second))
    if isinstance(second, Either):
        return is_same(second, first)
    shared = types_of(first) & types_of(second)
    if not shared or (first is second and not is_number(first)):
        return bool(shared)
    if is_number(first) and kinds_of(first) == kinds_of(second) == {bool}:
        return calculate(operator.eq, first, second)
    if isinstance(first, OwnObject) and isinstance(second, OwnObject):
        return calculate(operator.eq, first.address(), second.address())
    if is_known(first) and is_known(second):
        if not all(any(map(_may_be_a_copy, options_of(each))) for each in (first, second)):
            return calculate(operator.eq, *(lookups.numbered(each, by_identity=True) for each in (first, second)))
    elif isinstance(first, OwnObject) or isinstance(second, OwnObject):
        return False
    raise Obstacle(f"it compares {described(first)} with `is`")


def _may_be_a_copy(constant: object) -> bool:
    """Tell whether Python may have two objects where the evaluator has one, or the other way round."""
    return is_number(constant) or isinstance(constant, str | tuple) or constants.is_new(constant)


def iterate(items: Value, visit: Visit) -> None:
    """Call `visit` with each item."""
    run = current()
    if isinstance(items, Either):
        by_cases(items, lambda case: iterate(case, visit))
    elif isinstance(items, Lazy):
        use_up(items)
        items.run(visit)
    elif isinstance(items, Row) and not issubclass(items.kind, Replica):
        _unrolled(items.items, visit)
    elif not is_known(items) or own_method(items, "__iter__"):
        if is_number(items):
            fail("a number cannot be gone through")
        iterate(call_method(items, "__iter__"), visit)
    elif isinstance(items, Picked):
        items = items if lookups.is_sequence(items) else apply(tuple, [items])
        count(lookups.length(items), lambda i: visit(lookups.item(items, i)))
    elif isinstance(items, range) and len(items) > UNROLLED and not run.target.unrolls_everything:
        count(len(items), lambda i: visit(calculate(operator.add, calculate(operator.mul, i, items.step), items.start)))
    else:
        is_short = isinstance(items, tuple | range) and len(items) <= UNROLLED
        items = items if isinstance(items, tuple | list | range) else apply(tuple, [items])
        if is_short or len(items) < 2 or run.target.unrolls_everything:
            _unrolled(items, visit)
        else:
            count(len(items), lambda i: visit(lookups.item(items, i)))


def count(turns: Value | None, visit: Visit) -> None:
    """Evaluate a loop that visits 0, 1, 2 and so on: this many turns, or until it jumps out if that is None."""
    with one_more("loops"):
        current().marked(count, current().target.repeat, turns, visit)


def _unrolled(items: Sequence[Value], visit: Visit) -> None:
    run = current()
    if run.target.unrolls_everything:
        return run.target.repeat(len(items), lambda i: visit(items[i]))
    for number, item in enumerate(items):
        run.marked(number, visit, item)


def unpacked(items: Value, length: int | None = None) -> Sequence[Value]:
    """Return the items of an iterable, whose number must not depend on the solution."""
    found: Sequence[Value]
    if isinstance(items, Row) and not issubclass(items.kind, Replica):
        found = items.items
    elif isinstance(items, Either) and length is not None:
        found = unpacked(by_cases(items, lambda case: row(tuple, unpacked(case, length))))
    elif not isinstance(items, Symbolic) and not own_method(items, "__iter__"):
        found = items if type(items) is tuple else apply(tuple, [items])
    elif isinstance(items, Lazy) and length is None and not current().target.unrolls_everything:
        found = certain_items(functools.partial(iterate, items))
    else:
        sequence = call(REPLICAS[Sequence], [items])
        own = apply(len, [sequence])
        if length is None and isinstance(own, Number):
            raise Obstacle("it unpacks a number of values that depends on x")
        fail_if(length is not None and calculate(operator.ne, own, length), "it unpacks a wrong number of values")
        found = [current().marked(i, get_item, sequence, i) for i in range(own if length is None else length)]
    fail_if(length is not None and len(found) != length, "it unpacks a wrong number of values")
    return found
