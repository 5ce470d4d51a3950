"""Dividing the statements of a turn between a program and the graph.

The program gets all that does not touch an outer name: one that outlasts the turn, or holds what only the graph has.
The graph then goes through the turn as it was written. It skips what the program has done, and takes from the program
the numbers that the other statements need. So in `total += length(route)` the program works out the length, and the
graph adds it.
"""

import ast
import copy
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ghc_ray.compiler.evaluating.scopes import Comprehension, Names, own_nodes, stored

OUTPUTS = "_outputs_"  # the program's parameter that takes its numbers

_LOOPS = (ast.For, ast.While)
_BRANCHING = (*_LOOPS, ast.If, ast.Match, ast.Try, ast.Assert, ast.IfExp, ast.BoolOp, ast.Compare)
_ON_NUMBERS = ("len", "abs", "int", "float", "round")
_NO_NUMBERS = (ast.Tuple, ast.List, ast.Dict, ast.Starred, ast.Slice, ast.JoinedStr, ast.FormattedValue)


class Pick(NamedTuple):
    """A pick is a part of the solution that a subscript names, such as `routes[v]`.

    The program gets it as a parameter.
    """

    name: str
    rest: ast.expr | None  # the index that is left, as `day` is of `plan[nurse, day]`


class GuardedStatement(NamedTuple):
    """This is a statement that the graph runs in place of a loop."""

    statement: ast.stmt
    condition: int | None  # the output that says whether to


class Split:
    """A split holds the statements of a turn that go to its program, and what the graph does in their place."""

    def __init__(
        self, block: list[ast.stmt], outer: Names, varying: Names, picks: Mapping[ast.AST, Pick], is_summed: bool
    ) -> None:
        """`varying` are the inputs that hold parts of the solution. If it `is_summed`, `sum` takes its yields."""
        self._picks, self._varying, self._is_summed = picks, varying, is_summed
        self.outer = outer
        while True:
            self.locals = stored(block) - (outer := self.outer)
            self.flags: list[bool] = []  # for each output: whether it is a truth value
            self.given: dict[ast.AST, int] = {}  # the output that each expression is
            self.steps: dict[ast.stmt, list[GuardedStatement]] = {}  # what the graph does for a skipped statement
            self.program = self._block(block)
            if self.outer == outer:
                break
        self.mentioned = self.names(self.program)

    def names(self, nodes: Iterable[ast.AST], passed_over: Container[object] = ()) -> Names:
        """Return all names that the nodes mention."""
        found = set[str]()
        for node in nodes:
            if pick := self._picks.get(node):
                found |= {pick.name} | self.names(filter(None, [pick.rest]))
            elif isinstance(node, ast.Name):
                found.add(node.id)
            elif node not in passed_over:
                found |= self.names(ast.iter_child_nodes(node), passed_over)
        return frozenset(found)

    def _block(self, block: list[ast.stmt]) -> list[ast.stmt]:
        return [ast.copy_location(each, statement) for statement in block for each in self._statement(statement)]

    def _statement(self, statement: ast.stmt) -> list[ast.stmt]:
        if self._is_inner(statement) and not any(_exits(statement)):
            self.steps[statement] = []
            return [self._copied(statement)]
        if isinstance(statement, ast.If) and self._is_inner(statement.test):
            self.given[statement.test], noted = self._flag()
            body, otherwise = self._block(statement.body), self._block(statement.orelse)
            return [ast.If(self._copied(statement.test), [noted, *body], otherwise)]
        if isinstance(statement, _LOOPS) and (loop := self._loop(statement)):
            return loop
        self.outer |= stored([statement])
        is_jump = isinstance(statement, ast.Return | ast.Break | ast.Continue)
        return [*self._hoisted(statement), *[ast.Return(None)] * is_jump]

    def _loop(self, loop: ast.For | ast.While) -> list[ast.stmt] | None:
        """Split a loop that does no more to the outer names than add to them, or return. Give None for any other."""
        statements = [each for each in own_nodes([loop]) if isinstance(each, ast.stmt)]
        statements.sort(key=lambda each: (each.lineno, each.col_offset))
        additions = {each: found for each in statements if (found := self._addition(each, loop))}
        returns = [each for each in statements if isinstance(each, ast.Return)]
        mentioned = self.names([loop], additions) | self.names(amount for _, _, amount in additions.values())
        if mentioned & self.outer or not set(_exits(loop, additions)) <= set(returns):
            return None
        before, steps, replaced = list[ast.stmt](), list[GuardedStatement](), dict[ast.AST, list[ast.stmt]]()
        for statement, (target, operation, amount) in additions.items():
            total, number = ast.Name(f"_total_{len(self.flags)}_", ast.Load()), self._output()
            self.given[total], variable = number, ast.Name(total.id, ast.Store())
            before += [ast.Assign([variable], ast.Constant(0)), _written(number, total)]
            replaced[statement] = [ast.AugAssign(variable, operation, self._copied(amount)), _written(number, total)]
            condition = None
            if isinstance(target, ast.Subscript):  # even adding nothing may make a key
                condition, noted = self._flag()
                replaced[statement].append(noted)
            added = ast.Expr(ast.Yield(total)) if target is None else ast.AugAssign(target, ast.Add(), total)
            steps.append(GuardedStatement(ast.fix_missing_locations(ast.copy_location(added, statement)), condition))
        for statement in returns:
            condition, noted = self._flag()
            replaced[statement] = [noted, *self._hoisted(statement), ast.Return(None)]
            steps.append(GuardedStatement(statement, condition))
        self.steps[loop] = steps
        return [*before, self._copied(loop, replaced)]

    def _addition(self, statement: ast.stmt, loop: ast.stmt) -> tuple[Any, ast.operator, ast.expr] | None:
        """Return what a statement adds to, how, and how much. The first is None for a term that is yielded to `sum`."""
        match statement:
            case ast.Expr(ast.Yield(ast.expr() as amount)) if self._is_summed:
                return None, ast.Add(), amount
            case ast.Assign([ast.Name() as target], ast.BinOp(ast.Name(name), ast.Add() | ast.Sub() as how, amount)):
                return (target, how, amount) if name == target.id and name in self.outer else None
            case ast.AugAssign(target, ast.Add() | ast.Sub() as how, amount) if not self._is_inner(target):
                is_fixed = isinstance(target, ast.Name) or not self.names([target]) & (self.locals | stored([loop]))
                return (target, how, amount) if is_fixed else None
        return None

    def _hoisted(self, statement: ast.stmt) -> Iterator[ast.stmt]:
        """Statements that write out the parts of this one that the graph needs from the program.

        The program works each out once, whether or not the graph gets there. So a call that may change one of the
        program's objects must be certain to happen once, and be alone in using them. Otherwise they go to the graph.
        """
        parts = dict(self._inner_parts(statement, is_certain=True))
        using = [part for part in parts if self.names([part]) & self.locals]
        for part in filter(_may_change_something, using):
            if len(using) > 1 or not parts[part]:
                self.outer |= self.names([part]) & self.locals
        for part in parts:
            self.given[part] = number = self._output()
            yield _written(number, self._copied(part))

    def _inner_parts(self, node: ast.AST, is_certain: bool) -> Iterator[tuple[ast.AST, bool]]:
        """Yield the largest expressions that belong in the program, each with whether it is evaluated exactly once."""
        is_value = isinstance(node, ast.expr) and isinstance(getattr(node, "ctx", ast.Load()), ast.Load)
        if is_value and not isinstance(node, _NO_NUMBERS) and self._is_inner(node) and not any(_exits(node)):
            is_input = isinstance(node, ast.Name) or (node in self._picks and not self._picks[node].rest)
            if self.names([node]) & (self.locals if is_input else self.locals | self._varying):
                yield node, is_certain
        elif not isinstance(node, ast.FunctionDef | ast.Lambda | Comprehension):
            for child in ast.iter_child_nodes(node):
                yield from self._inner_parts(child, is_certain and not isinstance(node, _BRANCHING))

    def _is_inner(self, node: ast.AST) -> bool:
        return not self.names([node]) & self.outer

    def _output(self, is_flag: bool = False) -> int:
        self.flags.append(is_flag)
        return len(self.flags) - 1

    def _flag(self) -> tuple[int, ast.stmt]:
        """Return a new output that is false, and the statement that makes it true."""
        number = self._output(is_flag=True)
        return number, _written(number, ast.Constant(True))

    def _copied(self, node: Any, replaced: Mapping[ast.AST, list[ast.stmt]] = {}) -> Any:
        """Copy a syntax tree for the program, since what is known of a node holds for one function only."""
        if isinstance(node, list):
            return [new for each in node for new in replaced.get(each) or [self._copied(each, replaced)]]
        if not isinstance(node, ast.AST):
            return node
        if pick := self._picks.get(node):
            name = ast.Name(pick.name, ast.Load())
            part = ast.Subscript(name, self._copied(pick.rest), ast.Load()) if pick.rest else name
            return ast.copy_location(part, node)
        twin = copy.copy(node)
        for field, value in ast.iter_fields(node):
            setattr(twin, field, self._copied(value, replaced))
        return twin


def _written(number: int, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Subscript(ast.Name(OUTPUTS, ast.Load()), ast.Constant(number), ast.Store())], value)


def _may_change_something(part: ast.AST) -> bool:
    """Tell whether evaluating this may have an effect. Any call may, and going through an iterator uses it up."""
    return any(
        isinstance(node, Comprehension | ast.Starred)
        or (isinstance(node, ast.Call) and getattr(node.func, "id", None) not in _ON_NUMBERS)
        for node in ast.walk(part)
    )


def _exits(node: ast.AST, passed_over: Container[object] = (), is_in_loop: bool = False) -> Iterator[ast.AST]:
    """Yield the nodes by which code reaches beyond itself, other than through its variables."""
    is_jump = isinstance(node, ast.Break | ast.Continue) and not is_in_loop
    if is_jump or isinstance(node, ast.Return | ast.Yield | ast.YieldFrom | ast.Global | ast.Nonlocal):
        yield node
    if node not in passed_over and not isinstance(node, ast.FunctionDef | ast.Lambda):
        for child in ast.iter_child_nodes(node):
            yield from _exits(child, passed_over, is_in_loop or (isinstance(node, _LOOPS) and child in node.body))
