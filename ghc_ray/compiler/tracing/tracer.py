"""The graph of one function."""

import functools
import operator
from dataclasses import dataclass

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating.classes import types_of
from ghc_ray.compiler.evaluating.flow import fail_if, negated
from ghc_ray.compiler.evaluating.functions import argument_for, evaluated
from ghc_ray.compiler.evaluating.operations import apply as operate
from ghc_ray.compiler.evaluating.operations import call, get_item, truth, unpacked
from ghc_ray.compiler.evaluating.target import Unreachable
from ghc_ray.compiler.evaluating.values import Either, Value, is_number
from ghc_ray.compiler.library.ends import as_row
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.graph import Node, apply, by_form, constant, joined, rearranged, where
from ghc_ray.compiler.tracing.recorder import GraphRecorder
from ghc_ray.compiler.tracing.reductions import along, is_nan
from ghc_ray.compiler.tracing.rules import node_of
from ghc_ray.compiler.tracing.sums import node_of_number
from ghc_ray.compiler.tracing.tape import TAPE, Reduction, Tape, Turns
from ghc_ray.compiler.tracing.tensors import Tensor, operand_of
from ghc_ray.compiler.user_function import UserFunction


@dataclass
class TracedFunction:
    """This is a function of the solution as a graph. Each of the last four fields is a count."""

    results: list[tuple[Node, Array]]  # for each formula: its values, and their places among the function's
    reductions: list[Reduction]  # each after those that it reads
    elements: int  # that one call of the function reads and computes
    faults: Node  # where Python must be asked
    close_calls: Node  # where rounding could decide a comparison
    near_zero: Node  # entries whose sign it could decide
    surely_broken: Node  # entries that are above zero beyond doubt

    @property
    def size(self) -> int:
        """The number of values that the function returns."""
        return sum(len(places) for _, places in self.results)

    @property
    def has_doubts(self) -> bool:
        """Whether rounding could ever decide a comparison or a sign."""
        return not (self.close_calls.span.is_zero and self.near_zero.span.is_zero)

    def used_sources(self, with_doubts: bool) -> tuple[list[Turns], list[Reduction]]:
        """Return the turns and the reductions that its results and its counts really read."""
        ends = [node for node, _ in self.results] + [self.faults]
        ends += [self.close_calls, self.near_zero, self.surely_broken] * with_doubts
        used = {leaf.source: None for node in ends for leaf in node.leaves()}
        for each in reversed(self.reductions):
            if each in used:
                used |= {leaf.source: None for node in (each.terms[0], each.groups[0]) for leaf in node.leaves()}
        turns = dict.fromkeys(source[0] for source in used if isinstance(source, tuple))
        return list(turns), [each for each in self.reductions if each in used]


def recorded(function: UserFunction, recorder: GraphRecorder) -> TracedFunction:
    """Record a function's graph. Raises StartAgain if that must be done anew, with a new recorder."""
    token = TAPE.set(recorder.tape)
    try:
        return evaluated(recorder, function.knowledge, functools.partial(_record, function, recorder))
    except Unreachable:
        raise Obstacle(recorder.reason) from None
    finally:
        TAPE.reset(token)


def _record(function: UserFunction, recorder: GraphRecorder) -> TracedFunction:
    value = function.value_at(argument_for(function.outline, recorder))
    values = [part for part in _parts(value, function.labels) if part.size]
    recorder.finish()
    if (size := sum(part.size for part in values)) != function.size:
        raise Obstacle(f"it returns {size} values, and not {function.size}")
    return _graph(values, TAPE.get(), function.is_constraint)


def _parts(value: Value, labels: tuple[object, ...] | None = None) -> list[Node]:
    """Return the nodes of all the numbers that a function returns, in order."""
    if is_number(value):
        return [node_of_number(value)]
    if isinstance(value, Either):
        flags, (*others, found) = (
            [node_of_number(flag) for flag, _ in value.cases],
            [joined(_parts(case, labels)) for _, case in value.cases],
        )
        for flag, other in zip(flags, others, strict=False):
            if other.shape != found.shape:
                raise Obstacle("the number of values that it returns depends on x")
            found = where(flag, other, found)
        return [found]
    if all(issubclass(kind, dict) for kind in types_of(value)):
        fail_if(truth(operate(operator.ne, [operate(len, [value]), len(labels or ())])), "it returns other keys")
        for label in labels or ():
            fail_if(negated(truth(operate(operator.contains, [value, label]))), "it returns other keys")
        return [part for label in labels or () for part in _parts(get_item(value, label))]
    if types_of(value) <= {list, tuple}:
        return [part for item in unpacked(value) for part in _parts(item)]
    return [node_of(operand_of(value if isinstance(value, Tensor) else call(as_row, [value, labels])))]


def _graph(values: list[Node], tape: Tape, is_constraint: bool) -> TracedFunction:
    results, close_calls = by_form(values), _count(tape.close_calls)
    entries = [node for node, _ in results] * is_constraint
    near_zero = [
        apply(np.less_equal, apply(np.absolute, each), each.span.margin) for each in entries if each.span.margin
    ]
    faults = _count([*tape.faults, *tape.faults_on_every_path, *(is_nan(each) for each in entries)])
    doubts = (
        _count(near_zero),
        where(close_calls, 0, _count([apply(np.less, each.span.margin, each) for each in entries])),
    )
    reductions = list(tape.reductions.values())
    _drop_unread_cells(reductions, [*(node for node, _ in results), faults, close_calls, *doubts])
    return TracedFunction(results, reductions, tape.elements, faults, close_calls, *doubts)


def _drop_unread_cells(reductions: list[Reduction], ends: list[Node]) -> None:
    """Drop the terms of cells that nothing reads, so that the trace of a product has only those of the diagonal."""
    is_read: dict[object, Array] = {each: np.zeros(each.size, bool) for each in reductions}

    def note(nodes: list[Node]) -> None:
        for leaf in (leaf for node in nodes for leaf in node.leaves() if leaf.source in is_read):
            is_read[leaf.source][leaf.array] = True

    note(ends)
    for each in reversed(reductions):
        if (
            each.operation is np.add
            and len(each.terms) == 1
            and each.groups[0].is_constant
            and 0 < is_read[each].mean() < 0.5
        ):
            kept = np.nonzero(np.broadcast_to(is_read[each][each.groups[0].array], each.terms[0].shape))
            if len(kept[0]):
                each.terms, each.groups = (
                    [rearranged(node.but(shape=each.terms[0].shape), operator.itemgetter(kept))]
                    for node in (each.terms[0], each.groups[0])
                )
        if is_read[each].any():
            note([*each.terms, *each.groups])


def _count(flags: list[Node]) -> Node:
    total = constant(0)
    for flag, _ in by_form([flag for flag in flags if flag.size and not flag.span.is_zero]):
        total = apply(np.add, total, along(np.add, flag))
    return total
