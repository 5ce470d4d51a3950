"""Tracing one function."""

import traceback
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import Function
from ghc_ray.compiler.capture import Extra, X
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.graph import SOLUTION, Node, apply, by_form, constant, read
from ghc_ray.compiler.tracing.reductions import along, is_nan
from ghc_ray.compiler.tracing.rules import node_of
from ghc_ray.compiler.tracing.spans import Span
from ghc_ray.compiler.tracing.stand_ins import Tracing, chosen
from ghc_ray.compiler.tracing.tape import TAPE, Reduction, Tape
from ghc_ray.compiler.tracing.traced import Traced, nodes
from ghc_ray.errors import cause
from ghc_ray.package import is_ours
from ghc_ray.spaces.outline import Choice, Entries, Outline


@dataclass
class Graph:
    """A function of the solution. Each of the last three is a count that is zero as a rule."""

    results: list[tuple[Node, Array]]  # for each formula: its values, and their places among the function's
    reductions: list[Reduction]  # each after those that it reads
    elements: int  # that one call of the function computes
    faults: Node  # where Python must be asked
    close_calls: Node  # where rounding could decide
    surely_broken: Node  # entries that are above zero beyond doubt; counted only if there can be close calls

    @property
    def size(self) -> int:
        return sum(len(places) for _, places in self.results)

    def used_reductions(self) -> list[Reduction]:
        ends = [*(node for node, _ in self.results), self.faults, self.close_calls, self.surely_broken]
        used = {leaf.source for node in ends for leaf in node.leaves()}
        for each in reversed(self.reductions):
            if each in used:
                used.update(leaf.source for node in (each.terms[0], each.groups[0]) for leaf in node.leaves())
        return [each for each in self.reductions if each in used]


def trace(
    function: Function, outline: Outline, extras: tuple[object, ...], example: Array, is_constraint: bool
) -> Graph:
    """`extras` are the arguments after the solution."""
    token, copier = TAPE.set(tape := Tape()), Tracing()
    try:
        copy, arguments = copier.call(function, len(extras))
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            x, given = _argument(outline, iter(range(len(example))), example), list(map(copier.stand_in, extras))
            value = copy(*(x if each is X else given[each] if isinstance(each, Extra) else each for each in arguments))
            return _graph(by_form([part for part in _parts(value) if part.size]), tape, is_constraint)
    except Exception as error:
        obstacle = error if isinstance(error, Obstacle) else Obstacle(f"tracing it raised {cause(error)}")
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not is_ours(frame.filename)]
        own = [frame for frame in frames if frame.filename in copier.files]
        raise (obstacle.at(own[-1].filename, own[-1].lineno) if own else obstacle) from error
    finally:
        TAPE.reset(token)


def _argument(outline: Outline, places: Iterator[int], example: Array) -> Any:
    if isinstance(outline, dict):
        return {name: _argument(part, places, example) for name, part in outline.items()}
    if isinstance(outline, Choice):
        place, values = next(places), outline.values
        return chosen(values, read(SOLUTION, np.array(place), Span(0, len(values) - 1)), values[example[place]])
    if not isinstance(outline, Entries) or outline.values is None:
        raise Obstacle("the space is your own, so the range of its entries is not known")
    own = np.fromiter(places, np.int64, outline.size)
    return Traced(example[own].astype(np.int64), read(SOLUTION, own, Span(0, outline.values - 1)))


def _parts(value: Any) -> Iterator[Node]:
    if type(value) in (list, tuple, dict):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _parts(item)
    else:
        yield node_of(nodes(value))


def _graph(results: list[tuple[Node, Array]], tape: Tape, is_constraint: bool) -> Graph:
    entries = [node for node, _ in results] * is_constraint
    unsure = [node for node in entries if node.span.margin]
    close_calls = tape.close_calls + [
        apply(np.less_equal, apply(np.absolute, each), each.span.margin) for each in unsure
    ]
    broken = [apply(np.less, each.span.margin, each) for each in entries if close_calls]
    counts = map(_count, (tape.faults + [is_nan(each) for each in entries], close_calls, broken))
    faults, doubts, surely_broken = counts
    return Graph(results, list(tape.reductions.values()), tape.elements, faults, doubts, surely_broken)


def _count(flags: list[Node]) -> Node:
    total = constant(0)
    for flag, _ in by_form([flag for flag in flags if flag.size and not flag.span.is_zero]):
        total = apply(np.add, total, along(np.add, flag))
    return total
