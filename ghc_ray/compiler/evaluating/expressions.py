"""One rule for each kind of expression."""

import ast
import functools
import itertools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating import closures
from ghc_ray.compiler.evaluating.classes import types_of
from ghc_ray.compiler.evaluating.closures import Closure
from ghc_ray.compiler.evaluating.flow import Frame, branch, current, negated
from ghc_ray.compiler.evaluating.operations import (
    apply,
    attribute,
    call,
    call_method,
    get_item,
    is_same,
    iterate,
    truth,
    unpacked,
)
from ghc_ray.compiler.evaluating.registry import JOINING, REPLICAS
from ghc_ray.compiler.evaluating.scopes import Comprehension, scope_of
from ghc_ray.compiler.evaluating.source import Definition
from ghc_ray.compiler.evaluating.tables import interned, table_of
from ghc_ray.compiler.evaluating.values import BoundMethod, Either, Native, Number, Picked, Symbolic, Value, row
from ghc_ray.compiler.obstacle import Obstacle

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: operator.pow, ast.MatMult: operator.matmul,
    ast.LShift: operator.lshift, ast.RShift: operator.rshift, ast.BitAnd: operator.and_, ast.BitOr: operator.or_,
    ast.BitXor: operator.xor, ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Invert: operator.invert,
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge, ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}  # fmt: skip
_COLLECTORS = {ast.List: list, ast.Set: set, ast.ListComp: list, ast.SetComp: set, ast.DictComp: dict}


def evaluate(node: ast.expr | None, frame: Frame) -> Value:
    """Return the value of an expression in this call."""
    if frame.given and node in frame.given:
        return frame.given[node]
    return _RULES.get(type(node), _without_a_rule)(node, frame)


def _without_a_rule(node: ast.expr, frame: Frame) -> Value:
    raise Obstacle(f"there is no rule for `{ast.unparse(node)}`")


def condition(node: ast.expr, frame: Frame) -> Value:
    """Return the truth of an expression. For `and` and `or`, that spares working out which operand is the result."""
    if not isinstance(node, ast.BoolOp) or node in frame.given:
        return truth(evaluate(node, frame))

    def rest(operands: list[ast.expr]) -> Value:
        if len(operands) == 1:
            return condition(operands[0], frame)
        if isinstance(node.op, ast.And):
            return branch_on(operands[0], frame, lambda: rest(operands[1:]), lambda: False)
        return branch_on(operands[0], frame, lambda: True, lambda: rest(operands[1:]))

    return rest(node.values)


def branch_on(test: ast.expr, frame: Frame, yes: Callable[[], Value], no: Callable[[], Value]) -> Value:
    """Evaluate both sides of a test.

    After a test such as `best is None` or `1 <= gap <= 5`, each side knows what the variable can still be.
    """
    match None if frame.given else test:
        case ast.Compare(ast.Name(name), [ast.Is() | ast.IsNot() as how], [ast.Constant() | ast.Name() as other]):
            value, mark = closures.load(frame, name), evaluate(other, frame)
            if name in frame.scope.variables and (rest := _without(value, mark)) is not value:

                def side(known: Value, work: Callable[[], Value]) -> Value:
                    closures.store(frame, name, known)
                    return work()

                if_same, if_not = (yes, no) if isinstance(how, ast.Is) else (no, yes)
                return branch(is_same(value, mark), lambda: side(mark, if_same), lambda: side(rest, if_not))
        case ast.Compare(
            ast.Constant(int(low)),
            [ast.Lt() | ast.LtE() as first, ast.Lt() | ast.LtE() as second],
            [ast.Name(name), ast.Constant(int(high))],
        ) if name in frame.scope.variables:
            ends = low + isinstance(first, ast.Lt), high - isinstance(second, ast.Lt)
            return branch(condition(test, frame), lambda: _with_range(frame, name, *ends, yes), no)
    return branch(condition(test, frame), yes, no)


def _without(value: Value, mark: object) -> Value:
    """Return what a value is where it is not this constant."""
    if isinstance(value, Either):
        cases = [(flag, _without(case, mark)) for flag, case in value.cases if case is not mark]
        is_same_as_before = len(cases) == len(value.cases) and all(
            a[1] is b[1] for a, b in zip(cases, value.cases, strict=True)
        )
        return value if is_same_as_before else cases[0][1] if len(cases) == 1 else Either(cases)
    if isinstance(value, Picked) and mark is None and any(each is None for each in value.options):
        other = next(each for each in value.options if each is not None)
        return table_of(interned(tuple(other if each is None else each for each in value.options))).at(value.index)
    return value


def _with_range(frame: Frame, name: str, low: int, high: int, work: Callable[[], Value]) -> Value:
    number = closures.load(frame, name)
    if not isinstance(number, Number) or not number.is_whole or low > high:
        return work()
    closures.store(frame, name, narrowed := current().target.within(number, low, high))
    found = work()
    if frame.variables.get(name) is narrowed:
        closures.store(frame, name, number)
    return found


def closure_of(node: Definition | Comprehension, frame: Frame) -> Closure:
    """Make the closure for a function, a lambda or a comprehension that is defined in this call."""
    scope, own = scope_of(node), current().as_callable(frame.home)
    names = [*scope.positional[len(scope.positional) - len(scope.arguments.defaults) :]]
    defaults = dict(zip(names, scope.arguments.defaults, strict=True))
    defaults |= {a.arg: d for a, d in zip(scope.arguments.kwonlyargs, scope.arguments.kw_defaults, strict=True) if d}
    values = {name: evaluate(each, frame) for name, each in defaults.items()}
    if values or any(each.scope.variables & scope.free for each in closures.enclosing(frame)):
        return Closure(scope, frame.home, frame, values, own.execute)
    # It needs no variable of any call, so it is one object, which can be kept in a container.
    return current().knowledge.memo.setdefault((scope, frame.home), Closure(scope, frame.home, None, {}, own.execute))


def _items(nodes: Sequence[ast.expr], frame: Frame) -> list[Value]:
    items: list[Value] = []
    for node in nodes:
        if type(node) is ast.Starred:
            items += unpacked(evaluate(node.value, frame))
        else:
            items.append(evaluate(node, frame))
    return items


def _tuple_of(items: list[Value]) -> Value:
    found = row(tuple, items)
    return found if isinstance(found, Symbolic) or len(items) <= 8 else interned(found)


def _display(node: ast.List | ast.Set, frame: Frame) -> Value:
    if any(isinstance(each, ast.Starred) for each in node.elts):
        parts = [
            evaluate(e.value, frame) if isinstance(e, ast.Starred) else _tuple_of(_items([e], frame)) for e in node.elts
        ]
        return _step(node, frame, call, _COLLECTORS[type(node)], [call(itertools.chain, parts)])
    return _step(node, frame, call, _COLLECTORS[type(node)], [_tuple_of(_items(node.elts, frame))])


def _dict(node: ast.Dict, frame: Frame) -> Value:
    if not all(node.keys):
        parts = [
            _tuple_of([_tuple_of(_items([key, value], frame))]) if key else call_method(evaluate(value, frame), "items")
            for key, value in zip(node.keys, node.values, strict=True)
        ]
        return _step(node, frame, call, dict, [call(itertools.chain, parts)])
    pairs = [_tuple_of(_items([key, value], frame)) for key, value in zip(node.keys, node.values, strict=True) if key]
    return _step(node, frame, call, dict, [_tuple_of(pairs)])


def _comprehension(node: Comprehension, frame: Frame) -> Value:
    items = closure_of(node, frame).call([evaluate(node.generators[0].iter, frame)], {})
    return items if isinstance(node, ast.GeneratorExp) else _step(node, frame, call, _COLLECTORS[type(node)], [items])


def _boolean(node: ast.BoolOp, frame: Frame) -> Value:
    def rest(operands: list[ast.expr]) -> Value:
        first = evaluate(operands[0], frame)
        if len(operands) == 1:
            return first
        goes_on = truth(first) if isinstance(node.op, ast.And) else negated(truth(first))
        return branch(goes_on, lambda: rest(operands[1:]), lambda: first)

    return rest(node.values)


def _comparison(node: ast.Compare, frame: Frame) -> Value:
    return _compared(node, frame, evaluate(node.left, frame), 0)


def _compared(node: ast.Compare, frame: Frame, left: Value, number: int) -> Value:
    """Evaluate a chain of comparisons, from the one with this number on."""
    right, test = evaluate(other := node.comparators[number], frame), type(node.ops[number])
    if test in OPERATORS:
        frame.node = other
        found = apply(OPERATORS[test], (left, right))
    elif test in (ast.Is, ast.IsNot):
        found = is_same(left, right)
    else:
        found = truth(_step(other, frame, apply, operator.contains, [right, left]))
    found = negated(found) if test in (ast.IsNot, ast.NotIn) else found
    if number + 1 == len(node.ops):
        return found
    return branch(truth(found), lambda: _compared(node, frame, right, number + 1), lambda: found)


def _binary(node: ast.BinOp, frame: Frame) -> Value:
    operands = evaluate(node.left, frame), evaluate(node.right, frame)
    frame.node = node
    return apply(OPERATORS[type(node.op)], operands)


def _subscript(node: ast.Subscript, frame: Frame) -> Value:
    container, key = evaluate(node.value, frame), evaluate(node.slice, frame)
    frame.node = node
    return get_item(container, key)


def _unary(node: ast.UnaryOp, frame: Frame) -> Value:
    if isinstance(node.op, ast.Not):
        return negated(condition(node.operand, frame))
    return _step(node, frame, apply, OPERATORS[type(node.op)], [evaluate(node.operand, frame)])


def _call(node: ast.Call, frame: Frame) -> Value:
    method = node.func.attr if isinstance(node.func, ast.Attribute) else None
    function = evaluate(node.func.value if isinstance(node.func, ast.Attribute) else node.func, frame)
    if function is super and not node.args:
        return _Super(closures.load(frame, "__class__"), closures.load(frame, frame.scope.positional[0]))
    if function is zip and len(node.args) == 1 and isinstance(node.args[0], ast.Starred) and not node.keywords:
        return _step(node, frame, call, REPLICAS[zip, "*"], [evaluate(node.args[0].value, frame)])
    arguments, options = _items(_with_arrays_apart(node.args, function, method), frame), dict[str, Value]()
    for option in node.keywords:
        value = evaluate(option.value, frame)
        options |= {option.arg: value} if option.arg else {key: get_item(value, key) for key in unpacked(value)}
    frame.node = node
    return call_method(function, method, arguments, options) if method else call(function, arguments, options)


def _with_arrays_apart(arguments: list[ast.expr], function: Value, method: str | None) -> list[ast.expr]:
    """Replace a list of arrays that NumPy joins by a tuple, in which each keeps its own type and dimensions."""
    if arguments and isinstance(arguments[0], ast.List):
        called = getattr(np, method, None) if method and function is np else function
        if any(called is each for each in JOINING):
            return [ast.Tuple(arguments[0].elts), *arguments[1:]]
    return arguments


class _Super(Native):
    def __init__(self, own: type, owner: Value) -> None:
        self._own, self._owner = own, owner

    def attribute(self, name: str) -> Value:
        found = getattr(super(self._own, min(types_of(self._owner), key=str)), name)
        return self._do_nothing if found is object.__init__ else BoundMethod(found, self._owner)

    def _do_nothing(self) -> None:
        pass


def _text(node: ast.JoinedStr, frame: Frame) -> Value:
    parts = [evaluate(each, frame) for each in node.values]
    return functools.reduce(lambda a, b: apply(operator.add, [a, b]), parts) if parts else ""


def _formatted(node: ast.FormattedValue, frame: Frame) -> Value:
    value = evaluate(node.value, frame)
    value = value if node.conversion < 0 else call({"s": str, "r": repr, "a": ascii}[chr(node.conversion)], [value])
    return apply(format, [value, evaluate(node.format_spec, frame) if node.format_spec else ""])


def _named(node: ast.NamedExpr, frame: Frame) -> Value:
    closures.store(frame, node.target.id, value := evaluate(node.value, frame))
    return value


def _yield(node: ast.Yield | ast.YieldFrom, frame: Frame) -> None:
    assert frame.visit
    visit, value = frame.visit, evaluate(node.value, frame)
    frame.node = node
    current().marked(node, *((iterate, value, visit) if isinstance(node, ast.YieldFrom) else (visit, value)))


def _step(node: ast.expr, frame: Frame, work: Callable[..., Value], *arguments: Value) -> Value:
    """Do the work of an expression, once its operands are known."""
    frame.node = node
    return work(*arguments)


_RULES: Mapping[type, Callable[[Any, Frame], Value]] = {
    type(None): lambda node, frame: None,
    ast.Constant: lambda node, frame: node.value,
    ast.Name: lambda node, frame: closures.load(frame, node.id),
    ast.Attribute: lambda node, frame: _step(node, frame, attribute, evaluate(node.value, frame), node.attr),
    ast.Subscript: _subscript,
    ast.Slice: lambda node, frame: row(slice, [evaluate(each, frame) for each in (node.lower, node.upper, node.step)]),
    ast.Tuple: lambda node, frame: _tuple_of(_items(node.elts, frame)),
    ast.List: _display,
    ast.Set: _display,
    ast.Dict: _dict,
    **dict.fromkeys((ast.GeneratorExp, ast.ListComp, ast.SetComp, ast.DictComp), _comprehension),
    ast.BinOp: _binary,
    ast.UnaryOp: _unary,
    ast.BoolOp: _boolean,
    ast.Compare: _comparison,
    ast.IfExp: lambda node, frame: branch_on(
        node.test, frame, lambda: evaluate(node.body, frame), lambda: evaluate(node.orelse, frame)
    ),
    ast.Call: _call,
    ast.Lambda: closure_of,
    ast.NamedExpr: _named,
    ast.JoinedStr: _text,
    ast.FormattedValue: _formatted,
    ast.Yield: _yield,
    ast.YieldFrom: _yield,
}
