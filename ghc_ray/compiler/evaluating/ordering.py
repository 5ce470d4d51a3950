"""Whether a loop does the same whatever the order of its items. Only then may it go through a set that x has filled."""

import ast
import functools

from ghc_ray.compiler.evaluating.purity import CHANGING_FUNCTIONS, CHANGING_METHODS
from ghc_ray.compiler.evaluating.scopes import Lazily, Names, Scope

_COMMUTING = (ast.Add, ast.Sub, ast.BitOr)
_COLLECTING = ("add", "append")  # the list then knows that its order is not Python's


def is_indifferent(scope: Scope, loop: ast.For) -> bool:
    """Tell whether the order of a loop's items cannot matter.

    That is so if it only adds to totals and containers that it does not read, or only looks for an item.
    """
    return _is_indifferent(loop, scope.needed_each_turn[loop] | scope.free, scope.captured)


@functools.lru_cache(1024)
def _is_indifferent(loop: ast.For, lasting: Names, captured: Names) -> bool:
    """`lasting` names the variables whose values outlast a turn, and `captured` those that a helper may read."""
    collecting: list[ast.AST] = []  # the uses of what the loop adds to
    answers = set[object]()

    def is_allowed(statement: ast.stmt, is_inner: bool) -> bool:
        match statement:
            case ast.If(_, body, orelse):
                return all(is_allowed(each, is_inner) for each in (*body, *orelse))
            case ast.For(_, _, body, orelse) | ast.While(_, body, orelse):
                return all(is_allowed(each, True) for each in (*body, *orelse))
            case ast.Assign([ast.Name(name) as kept], ast.Call(ast.Name("min" | "max" as how), [a, b], [])) if (
                name in lasting
            ):
                own = [each for each in (a, b) if getattr(each, "id", None) == name]
                collecting.extend([kept, *own])
                return len(own) == 1 and ways.setdefault(name, how) == how
            case ast.Assign(targets):
                return all(isinstance(each, ast.Name | ast.Tuple | ast.Store) for t in targets for each in ast.walk(t))
            case ast.AugAssign(target, operation):
                root = _root(target)
                collecting.extend([root] * (root is not target or getattr(root, "id", None) in lasting))
                way = "or" if isinstance(operation, ast.BitOr) else "add"
                return isinstance(operation, _COMMUTING) and ways.setdefault(getattr(root, "id", ""), way) == way
            case ast.Expr(ast.Call(ast.Attribute(owner, method) as function)) if method in _COLLECTING:
                collecting.extend([_root(owner), function])
                return True
            case ast.Return(ast.Constant(value)):
                answers.add(value)
                return len(answers) == 1
        return isinstance(statement, ast.Expr | ast.Pass | ast.Continue | ast.Raise | ast.Assert) or (
            is_inner and isinstance(statement, ast.Break)
        )

    ways: dict[str, str] = {}
    if not all(is_allowed(each, False) for each in loop.body) or (answers and collecting):
        return False
    totals = {getattr(each, "id", None) for each in collecting}
    sources = [node for node in ast.walk(loop.iter) if isinstance(node, Lazily)]  # which run between the turns
    others = [node for each in (loop.target, *sources, *loop.body) for node in ast.walk(each) if node not in collecting]
    names = [node for node in others if isinstance(node, ast.Name)]
    if totals & captured or any(
        name.id in totals or (isinstance(name.ctx, ast.Store) and name.id in lasting) for name in names
    ):
        return False
    return not any(
        _is_change(node)
        for node in others
        if not isinstance(node, ast.Subscript | ast.Attribute) or isinstance(node.ctx, ast.Load)
    )


@functools.lru_cache(1024)
def changes_nothing(scope: Scope) -> bool:
    """Tell whether a function itself only sets its own variables."""
    return not scope.rebound and not any(_is_change(node) for each in scope.body for node in ast.walk(each))


def _is_change(node: ast.AST) -> bool:
    if isinstance(node, ast.Subscript | ast.Attribute) and not isinstance(node.ctx, ast.Load):
        return True
    name = getattr(node, "attr", getattr(node, "id", None))
    return name in CHANGING_FUNCTIONS - {"at"} or (isinstance(node, ast.Attribute) and name in CHANGING_METHODS)


def _root(node: ast.expr) -> ast.expr:
    return _root(node.value) if isinstance(node, ast.Subscript | ast.Attribute) else node
