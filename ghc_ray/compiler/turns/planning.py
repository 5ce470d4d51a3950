"""Finding what a turn reads, and so whether it can run apart from the graph."""

import ast
import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from ghc_ray.compiler.evaluating.closures import owner_of
from ghc_ray.compiler.evaluating.expressions import evaluate
from ghc_ray.compiler.evaluating.flow import Frame, current
from ghc_ray.compiler.evaluating.operations import get_item
from ghc_ray.compiler.evaluating.scopes import Names, stored
from ghc_ray.compiler.evaluating.statements import execute
from ghc_ray.compiler.evaluating.target import Unreachable
from ghc_ray.compiler.evaluating.values import Row, Symbolic, Value
from ghc_ray.compiler.library.builtins import sum_
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing.changes import Changeable
from ghc_ray.compiler.tracing.tape import TAPE
from ghc_ray.compiler.tracing.tensors import Tensor
from ghc_ray.compiler.turns.inputs import InputForm, Inputs, NotAnInput
from ghc_ray.compiler.turns.splitting import Pick, Split

_LOOKUPS = (ast.Name, ast.Constant, ast.Subscript, ast.Attribute, ast.Tuple, ast.Slice, ast.expr_context)
_INDICES = (*_LOOKUPS, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop)


@dataclass
class TurnPlan:
    """A plan says which statements of a turn become a program, and what that program reads."""

    done: list[ast.stmt]  # the first statements, which only look things up, and have been run
    split: Split
    forms: dict[str, InputForm]  # of the program's parameters
    inputs: Inputs


class Planner:
    """A planner plans one turn, which is about to begin.

    The turn may read at most `most` of the solution's integers.
    """

    def __init__(self, block: list[ast.stmt], frame: Frame, most: float) -> None:
        self._block, self._frame, self._most = block, frame, most
        self._taken: dict[str, tuple[InputForm, Inputs]] = {}

    def plan(self, splits: dict[object, Split]) -> TurnPlan | None:
        """Return the turn's plan, or None if it cannot run apart.

        `splits` holds those of earlier turns, which this one may share.
        """
        frame, done = self._frame, list(self._lookups())
        if not (rest := self._block[len(done) :]):
            return None
        syntax = _syntax_of(rest)
        picks = dict(self._picks(syntax))
        outer = (syntax.changed & frame.scope.needed_after[rest[-1]]) | syntax.nonlocals | frame.scope.rebound
        outer |= {name for name in syntax.names - outer if not self._take_variable(name, syntax.changed)}
        varying = frozenset(name for name, (_, inputs) in self._taken.items() if inputs.size)
        if not varying:
            return None
        is_summed = bool(frame.caller and frame.caller.home is sum_)
        if (key := (rest[0], outer, varying, *picks, is_summed)) not in splits:
            splits[key] = Split(rest, outer, varying, picks, is_summed)
        split, inputs = splits[key], Inputs()
        names = sorted(split.mentioned & self._taken.keys())
        for name in names:
            inputs.include(self._taken[name][1])
        if not split.flags or not 0 < inputs.size <= self._most:
            return None
        return TurnPlan(done, split, {name: self._taken[name][0] for name in names}, inputs)

    def _lookups(self) -> Iterator[ast.stmt]:
        """Run the first statements while they are like `truck = trucks[v]`, whose value need not be a number."""
        frame = self._frame
        for statement in self._block:
            if not isinstance(statement, ast.Assign) or not _consists_of(_LOOKUPS, statement.value):
                return
            if not _consists_of((ast.Name, ast.Tuple, ast.expr_context), *statement.targets):
                return
            before, is_done = frame.variables, False
            with _on_trial():
                if (names := stored([statement])) <= frame.scope.variables:
                    execute([statement])
                    is_done = all(Inputs().take(frame.variables[name]) for name in names)
            if not is_done:
                frame.variables = before
                return
            yield statement

    def _take_variable(self, name: str, changed: Names) -> bool:
        """Gives whether the program can have it. A global or a variable from outside the cost needs no taking."""
        if owner := owner_of(self._frame, name):
            try:
                self._taken[name] = (inputs := Inputs()).variable(owner, name, changed), inputs
            except NotAnInput:
                return False
            if inputs.size > self._most:
                del self._taken[name]
                return False
        return True

    def _picks(self, syntax: "_Syntax") -> Iterator[tuple[ast.AST, Pick]]:
        covered = set[ast.AST]()
        for node in syntax.subscripts:
            name, inputs = f"_part_{len(covered)}_", Inputs()
            with _on_trial():
                if node not in covered and (found := self._part(node, syntax.bound, inputs)):
                    form = inputs.take(found[0])
                    if 0 < inputs.size <= self._most:
                        self._taken[name] = form, inputs
                        covered.update(ast.walk(node.value), [node])
                        yield node, Pick(name, found[1])

    def _part(self, node: ast.expr, bound: Names, inputs: Inputs) -> tuple[Value, ast.expr | None] | None:
        """Return what a chain of subscripts gives throughout the turn, and any index that is still to be applied."""
        if isinstance(node, ast.Name):
            owner = None if node.id in bound else owner_of(self._frame, node.id)
            return (value, None) if owner and isinstance(value := evaluate(node, self._frame), Symbolic) else None
        if not isinstance(node, ast.Subscript) or not (found := self._part(node.value, bound, inputs)) or found[1]:
            return None
        whole, indices = found[0], node.slice.elts if isinstance(node.slice, ast.Tuple) else []
        if isinstance(whole, Row) and isinstance(store := whole.items[0], Changeable):
            inputs.checks.append(lambda store=store, version=store.version: store.version == version)  # type: ignore[misc]
        if (key := self._fixed(node.slice, bound)) is not None:
            return get_item(whole, key), None
        for axis in (0, 1) if isinstance(whole, Tensor) and len(whole.shape) == len(indices) == 2 else ():
            if type(key := self._fixed(indices[axis], bound)) is int:
                return get_item(whole, (slice(None), key) if axis else key), indices[1 - axis]
        return None

    def _fixed(self, index: ast.expr, bound: Names) -> object:
        """Return the index, if it is a constant throughout the turn."""
        if not _consists_of(_INDICES, index) or any(getattr(each, "id", None) in bound for each in ast.walk(index)):
            return None
        return None if isinstance(key := evaluate(index, self._frame), Symbolic) else key


@dataclass
class _Syntax:
    names: Names
    changed: Names  # that the statements give new values
    bound: Names  # those, and the variables of any functions among them
    nonlocals: Names
    subscripts: list[ast.Subscript]  # that are read; each comes before those inside it


def _syntax_of(block: list[ast.stmt]) -> _Syntax:
    memo = current().knowledge.memo
    if (key := (_Syntax, block[0])) not in memo:
        nodes = [node for statement in block for node in ast.walk(statement)]
        names = [node for node in nodes if isinstance(node, ast.Name)]
        parameters = {node.arg for node in nodes if isinstance(node, ast.arg)}
        memo[key] = _Syntax(
            frozenset(node.id for node in names),
            stored(block),
            stored(block) | parameters | {node.id for node in names if not isinstance(node.ctx, ast.Load)},
            frozenset(name for node in nodes if isinstance(node, ast.Nonlocal) for name in node.names),
            [node for node in nodes if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load)],
        )
    return memo[key]


def _consists_of(kinds: tuple[type, ...], *nodes: ast.AST) -> bool:
    return all(isinstance(each, kinds) for node in nodes for each in ast.walk(node))


@contextlib.contextmanager
def _on_trial() -> Iterator[None]:
    """Ignore what cannot be done or fails within the block. The program meets it if it gets there."""
    faults = TAPE.get().faults
    count = len(faults)
    try:
        yield
    except (Obstacle, Unreachable, NotAnInput):
        del faults[count:]
