"""One rule for each kind of statement."""

import ast
import importlib
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating import closures, ordering, purity
from ghc_ray.compiler.evaluating.changing import delete_item, in_place, set_attribute, set_item
from ghc_ray.compiler.evaluating.closures import Closure
from ghc_ray.compiler.evaluating.expressions import OPERATORS, branch_on, closure_of, condition, evaluate
from ghc_ray.compiler.evaluating.flow import Frame, Label, branch, by_cases, current, fail, fail_if, negated
from ghc_ray.compiler.evaluating.operations import (
    apply,
    attribute,
    call,
    count,
    get_item,
    is_same,
    iterate,
    truth,
    unpacked,
)
from ghc_ray.compiler.evaluating.registry import ANY_ORDER
from ghc_ray.compiler.evaluating.values import UNBOUND, Lazy, Value, is_known
from ghc_ray.compiler.obstacle import Obstacle, OutsideChange, SideEffect


def execute_body(frame: Frame) -> Value:
    """Evaluate a function's statements, and return what its last one returns."""

    def run() -> Value:
        *block, last = frame.scope.body
        execute(block if isinstance(last, ast.Return) else frame.scope.body)
        frame.node = last
        return _result(last.value if isinstance(last, ast.Return) else None, frame)

    return current().target.run_turn(frame.scope.body, frame, run)


def execute(block: list[ast.stmt]) -> None:
    """Evaluate these statements in the current call."""
    frame = current().frame
    assert frame
    for statement in block:
        frame.node = statement
        if statement in frame.given:
            frame.given[statement]()
        elif rule := _RULES.get(type(statement)):
            rule(statement, frame)
        else:
            raise Obstacle(f"there is no rule for `{ast.unparse(statement).splitlines()[0]}`")


def assign(target: ast.expr, value: Value, frame: Frame) -> None:
    """Evaluate an assignment to a name, an attribute, an item, or several of those."""
    match target:
        case ast.Name(name):
            closures.store(frame, name, value)
        case ast.Attribute(owner, name):
            set_attribute(evaluate(owner, frame), name, value)
        case ast.Subscript(owner, key):
            container, index = evaluate(owner, frame), evaluate(key, frame)
            frame.node = target
            set_item(container, index, value)
        case ast.Tuple(parts) | ast.List(parts):
            frame.node = target
            for part, item in zip(parts, _spread(parts, value), strict=True):
                assign(part.value if isinstance(part, ast.Starred) else part, item, frame)


def _spread(parts: list[ast.expr], value: Value) -> list[Value]:
    """Return the value for each of the targets, of which one may have a star."""
    star = next((i for i, part in enumerate(parts) if isinstance(part, ast.Starred)), None)
    if star is None:
        return list(unpacked(value, len(parts)))
    items, after = call(list, [value]), len(parts) - star - 1
    fail_if(apply(operator.lt, [apply(len, [items]), len(parts) - 1]), "it unpacks too few values")
    keys = [*range(star), slice(star, -after or None), *range(-after, 0)]
    return [current().marked(i, get_item, items, key) for i, key in enumerate(keys)]


def _assign(node: ast.Assign | ast.AnnAssign, frame: Frame) -> None:
    if node.value is None or _add_with_get(node, frame):
        return
    value = evaluate(node.value, frame)
    for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
        assign(target, value, frame)


def _add_with_get(node: ast.stmt, frame: Frame) -> bool:
    """`counts[key] = counts.get(key, 0) + term` is one addition, which a target may do without reading."""
    match node:
        case ast.Assign(
            [ast.Subscript(ast.Name() as owner, key)],
            ast.BinOp(ast.Call(ast.Attribute(same, "get"), [same_key, ast.Constant(0 as zero)], []), ast.Add(), term),
        ) if current().target.unrolls_everything and _is_same_and_plain((owner, same), (key, same_key)):
            container, index = evaluate(owner, frame), evaluate(key, frame)
            return current().target.add_at(container, index, lambda: evaluate(term, frame), start=zero)
    return False


def _is_same_and_plain(*pairs: tuple[ast.expr, ast.expr]) -> bool:
    return all(
        ast.unparse(a) == ast.unparse(b) and not any(isinstance(each, ast.Call | ast.NamedExpr) for each in ast.walk(a))
        for a, b in pairs
    )


def _update(node: ast.AugAssign, frame: Frame) -> None:
    def updated(old: Value) -> Value:
        operand = evaluate(node.value, frame)
        frame.node = node
        return in_place(OPERATORS[type(node.op)], old, operand)

    def term() -> Value:
        operand = evaluate(node.value, frame)
        return operand if isinstance(node.op, ast.Add) else apply(operator.sub, [0, operand])

    match node.target:
        case ast.Name(name):
            closures.store(frame, name, updated(closures.load(frame, name)))
        case ast.Attribute(owner, name):
            instance = evaluate(owner, frame)
            set_attribute(instance, name, updated(attribute(instance, name)))
        case ast.Subscript(owner, key):
            container, index = evaluate(owner, frame), evaluate(key, frame)
            frame.node = node.target
            if is_known(container):
                set_item(container, index, None)  # which fails or starts again, before any key is found missing
            if not (isinstance(node.op, ast.Add | ast.Sub) and current().target.add_at(container, index, term)):
                value = updated(get_item(container, index))
                set_item(container, index, value)


def _if(node: ast.If, frame: Frame) -> None:
    def side(block: list[ast.stmt]) -> None:
        execute(block)
        if len(current().labels) > labels:  # paths will meet
            frame.keep_only(frame.scope.needed_after[node])

    labels = len(current().labels)
    branch_on(node.test, frame, lambda: side(node.body), lambda: side(node.orelse))


def _match(node: ast.Match, frame: Frame) -> None:
    subject = evaluate(node.subject, frame)

    def rest(cases: list[ast.match_case]) -> None:
        if cases:
            fits, guard = _fits(cases[0].pattern, subject, frame), cases[0].guard
            holds = branch(fits, lambda: guard is None or condition(guard, frame), lambda: False)
            branch(holds, lambda: execute(cases[0].body), lambda: rest(cases[1:]))
        frame.keep_only(frame.scope.needed_after[node])

    rest(node.cases)


def _fits(pattern: ast.pattern, subject: Value, frame: Frame) -> Value:
    match pattern:
        case ast.MatchValue(value):
            return truth(apply(operator.eq, [subject, evaluate(value, frame)]))
        case ast.MatchSingleton(value):
            return is_same(subject, value)
        case ast.MatchAs(None, None):
            return True
        case ast.MatchOr([first, *others]):
            remaining = ast.MatchOr(others) if len(others) > 1 else others[0]
            return branch(_fits(first, subject, frame), lambda: True, lambda: _fits(remaining, subject, frame))
    raise Obstacle(f"there is no rule for `case {ast.unparse(pattern)}`")


def _loop(node: ast.For | ast.While, frame: Frame) -> None:
    run, needed = current(), frame.scope.needed_each_turn[node]
    items = evaluate(node.iter, frame) if isinstance(node, ast.For) else None
    frame.keep_only(needed)
    end, unordered = Label(), run.unordered

    def turn(item: Value) -> None:
        """A generator calls this from its own frame."""
        inner, run.frame = run.frame, frame
        frame.loops.append((node, end, next_turn := Label()))
        try:
            next_turn.follow(body, item)
            next_turn.land()
        finally:
            frame.loops.pop()
            run.frame = inner

    def body(item: Value) -> None:
        if isinstance(node, ast.For):
            frame.node = node
            if run.unordered > unordered and not _is_indifferent(frame, node):
                run.target.give_up("its result may depend on the order of a set")
            assign(node.target, item, frame)
        run.target.run_turn(node.body, frame, lambda: execute(node.body))
        frame.keep_only(needed)

    def while_true() -> None:
        done = Label()
        done.follow(count, None, lambda _: turn(branch_on(node.test, frame, lambda: None, done.jump)))  # type: ignore[union-attr]
        done.land()

    def whole() -> None:
        frame.node = node
        if isinstance(node, ast.For):
            run.marked(node, iterate, items, turn)
        else:
            run.marked(node, while_true)
        execute(node.orelse)
        frame.keep_only(frame.scope.needed_after[node])

    end.follow(whole)
    end.land()


def _is_indifferent(frame: Frame, loop: ast.For) -> bool:
    return (frame.is_library and frame.home.__qualname__ in ANY_ORDER) or ordering.is_indifferent(frame.scope, loop)


def _leave_turn(node: ast.Break | ast.Continue, frame: Frame) -> None:
    loop, end, next_turn = frame.loops[-1]
    is_break = isinstance(node, ast.Break)
    frame.keep_only((frame.scope.needed_after if is_break else frame.scope.needed_each_turn)[loop])
    (end if is_break else next_turn).jump()


def _result(node: ast.expr | None, frame: Frame) -> Value:
    value = evaluate(node, frame)
    # What is returned may go on to read variables, as a generator expression does.
    if frame.scope.returns_early and not isinstance(value, Lazy | Closure):
        frame.keep_only(frame.scope.captured)
    return value


def _define(node: ast.FunctionDef, frame: Frame) -> None:
    if node.decorator_list:
        raise Obstacle(f"it defines {node.name} with a decorator")
    closures.store(frame, node.name, closure_of(node, frame))


def _delete(node: ast.Delete, frame: Frame) -> None:
    for target in node.targets:
        if isinstance(target, ast.Subscript):
            container, key = evaluate(target.value, frame), evaluate(target.slice, frame)
            by_cases(container, lambda each: delete_item(each, key))  # noqa: B023
        elif isinstance(target, ast.Name):
            closures.load(frame, target.id)
            closures.store(frame, target.id, UNBOUND)
        else:
            raise Obstacle(f"there is no rule for `{ast.unparse(node)}`")


def _try(node: ast.Try, frame: Frame) -> None:
    """Evaluate the body of a `try` alone. Any error hands the solution to Python, which then runs the handlers."""
    if node.finalbody:
        raise Obstacle("there is no rule for `finally`")
    execute([*node.body, *node.orelse])


def _with(node: ast.With, frame: Frame) -> None:
    for item in node.items:
        manager = item.context_expr
        is_errstate = isinstance(manager, ast.Call) and evaluate(manager.func, frame) is np.errstate
        if not is_errstate or "raise" in ast.unparse(manager) or item.optional_vars:
            raise Obstacle(f"there is no rule for `with {ast.unparse(item)}`")
    execute(node.body)


def _import(node: ast.Import | ast.ImportFrom, frame: Frame) -> None:
    for alias in node.names:
        module = node.module or "" if isinstance(node, ast.ImportFrom) else alias.name
        package = module.partition(".")[0]
        if package not in purity.PACKAGES:
            raise SideEffect(f"it imports {module} inside the function")
        found = importlib.import_module(module)
        if isinstance(node, ast.ImportFrom):
            closures.store(frame, alias.asname or alias.name, attribute(found, alias.name))
        else:
            closures.store(frame, alias.asname or package, found if alias.asname else importlib.import_module(package))


def _global(node: ast.Global, frame: Frame) -> None:
    for name in frame.scope.variables & set(node.names):
        raise OutsideChange(f"it changes the global variable {name}")


_RULES: Mapping[type, Callable[[Any, Frame], object]] = {
    ast.Expr: lambda node, frame: evaluate(node.value, frame),
    ast.Assign: _assign,
    ast.AnnAssign: _assign,
    ast.AugAssign: _update,
    ast.If: _if,
    ast.Match: _match,
    ast.For: _loop,
    ast.While: _loop,
    ast.Break: _leave_turn,
    ast.Continue: _leave_turn,
    ast.Return: lambda node, frame: frame.end.jump(_result(node.value, frame)),
    ast.Raise: lambda node, frame: fail("it raises an error"),
    ast.Assert: lambda node, frame: fail_if(negated(condition(node.test, frame)), "an assertion fails"),
    ast.FunctionDef: _define,
    ast.Delete: _delete,
    ast.Try: _try,
    ast.With: _with,
    ast.Import: _import,
    ast.ImportFrom: _import,
    ast.Global: _global,
    ast.Nonlocal: lambda node, frame: None,
    ast.Pass: lambda node, frame: None,
}
