"""Branches in a graph. Both sides are worked out, each under its guard, and a value that differs becomes a choice."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ghc_ray.compiler.evaluating import tables
from ghc_ray.compiler.evaluating.operations import unpacked
from ghc_ray.compiler.evaluating.values import (
    BOOL,
    EXACT,
    INT,
    WHOLE_KINDS,
    Either,
    OwnObject,
    Picked,
    Replica,
    Row,
    Symbolic,
    Value,
    identity,
    is_known,
    is_number,
    kinds_of,
    length_of,
    options_of,
    row,
    sort_of,
)
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import sums
from ghc_ray.compiler.tracing.elementwise import negation
from ghc_ray.compiler.tracing.graph import Node, apply
from ghc_ray.compiler.tracing.sums import Accumulation, Formula, accumulation_of, combined, node_of_number
from ghc_ray.compiler.tracing.tape import TAPE

MAX_CASES = 200  # of one value


@dataclass(eq=False, slots=True)
class Guard:
    """A guard is the chain of flags that are all true on a path, from the last one back."""

    test: Node
    is_opposite: bool
    before: "Guard | None"
    depth: int

    @property
    def flag(self) -> Node:
        """The last flag, turned round if the path is that of its opposite."""
        return negation(self.test) if self.is_opposite else self.test


def under(guard: Guard | None, test: Node, is_opposite: bool = False) -> Guard:
    """Return the guard of the path that goes on where this test holds, or where it does not."""
    return Guard(test, is_opposite, guard, depth_of(guard) + 1)


def depth_of(guard: Guard | None) -> int:
    """Return the number of flags in a guard."""
    return guard.depth if guard else 0


def flags_since(guard: Guard | None, start: Guard | None) -> list[Node]:
    """Return those of a guard's flags that an earlier guard lacks."""
    flags = []
    while guard is not start:
        if guard and guard.depth >= depth_of(start):
            flags.append(guard.flag)
            guard = guard.before
        elif start:
            start = start.before
    TAPE.get().spend(len(flags) // 8)
    return flags[::-1]


def last_flags(guard: Guard | None, count: int) -> list[Node]:
    """Return up to this many of a guard's latest flags, the earliest first."""
    return [*last_flags(guard.before, count - 1), guard.flag] if guard and count else []


def all_of(flags: Sequence[Node]) -> Node | None:
    """Return the flag that is true where all of these are. None stands for a flag that is always true."""
    return combined(np.minimum, flags) if flags else None


def flag_of(node: Node) -> Formula:
    """Wrap a node of zeros and ones as a truth value for the evaluator."""
    return Formula(Accumulation(node), BOOL)


def merged(values: Sequence[Value], guards: Sequence[Guard | None], start: Guard | None) -> Value:
    """Return the value of whichever path was taken.

    The one that is hardest to tell is what remains after the others.
    """
    if len(values) == 2 and guards[0] and guards[0].before is start and not guards[0].is_opposite:
        return select(guards[0].test, *values)
    groups: dict[object, tuple[Value, list[Guard | None]]] = {}
    for value, guard in zip(values, guards, strict=True):
        groups.setdefault(id(value) if isinstance(value, Symbolic) else identity(value), (value, []))[1].append(guard)
    *others, (found, _) = sorted(groups.values(), key=lambda group: sum(map(depth_of, group[1])))
    for value, own in reversed(others):
        found = select(any_path(own, start), value, found)
    return found


def any_path(guards: Sequence[Guard | None], start: Guard | None) -> Node:
    """Return the flag that is true where any of these paths from `start` is taken."""
    return combined(np.maximum, [combined(np.minimum, flags_since(guard, start)) for guard in guards])


def select(flag: Node | None, yes: Value, no: Value) -> Value:
    """Give `yes if flag else no`, for values of any sort."""
    if flag is None or yes is no or (not isinstance(yes, Symbolic) and identity(yes) == identity(no)):
        return yes
    if is_number(yes) and is_number(no):
        return _of_numbers(flag, yes, no)
    if isinstance(yes, Either) or isinstance(no, Either) or _sort(yes) != _sort(no):
        return _of_sorts(flag, yes, no)
    if is_known(yes) and is_known(no):
        return _of_constants(flag, yes, no)
    pairs = zip(*(each.items if isinstance(each, Row) else unpacked(each) for each in (yes, no)), strict=True)
    return row(getattr(yes, "kind", tuple), [select(flag, a, b) for a, b in pairs])


def _sort(value: Value) -> object:
    """Return a key that is equal for values which can be merged.

    Two containers or objects stay two, since each may be changed.
    """
    if isinstance(value, OwnObject) or (isinstance(value, Row) and issubclass(value.kind, Replica)):
        return id(value)
    return (tuple, length) if (length := length_of(value)) is not None else sort_of(value)


def _of_numbers(flag: Node, yes: Value, no: Value) -> Value:
    kinds = kinds_of(yes) | kinds_of(no)
    if isinstance(yes, Formula) and yes.zero_unless is flag and not isinstance(no, Formula) and no == 0:
        return Formula(yes.accumulation, kinds)
    if not kinds <= WHOLE_KINDS and any(type(each) is int and abs(each) > EXACT for each in (yes, no)):
        raise Obstacle("a whole number may overflow")
    return Formula(sums.either(flag, accumulation_of(yes), accumulation_of(no)), kinds)


def _of_constants(flag: Node, yes: Value, no: Value) -> Value:
    both = (*options_of(no), *options_of(yes)) if options_of(yes) is not options_of(no) else options_of(no)
    first, second = (each.index if isinstance(each, Picked) else 0 for each in (no, yes))
    shift = len(both) - len(options_of(yes))
    index = sums.chosen(flag, apply(np.add, node_of_number(second), shift), node_of_number(first))
    return tables.table_of(tables.interned(both)).at(Formula(Accumulation(index), INT))


def _of_sorts(flag: Node, yes: Value, no: Value) -> Either:
    cases: dict[object, tuple[Node, Value]] = {}
    for side, value in ((negation(flag), no), (flag, yes)):
        for own, case in value.cases if isinstance(value, Either) else [(None, value)]:
            holds = side if own is None else apply(np.minimum, side, node_of_number(own))
            if (sort := _sort(case)) in cases:
                other, earlier = cases[sort]
                holds, case = apply(np.maximum, other, holds), select(flag, case, earlier)
            cases[sort] = holds, case
    if len(cases) > MAX_CASES:
        raise Obstacle(f"x picks among more than {MAX_CASES} objects")
    return Either([(flag_of(holds), case) for holds, case in cases.values()])
