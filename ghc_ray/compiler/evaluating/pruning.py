"""Leaving out of a function that returns a dict all that only its other outputs need.

This goes by the syntax alone, and keeps whatever could change something that the wanted output reads.
"""

import ast
import copy
import types
from collections.abc import Iterator

from ghc_ray.compiler.evaluating.effects import Effects, name_of
from ghc_ray.compiler.evaluating.scopes import loaded, own_nodes, stored
from ghc_ray.compiler.evaluating.source import Definition


def pruned(definition: Definition, home: types.FunctionType, output: str) -> Definition:
    """Return a copy of the function that works out little beside this output, or else the function itself."""
    definition, whole = _with_a_variable_for_each_key(definition), definition
    if not _dicts_returned(definition) or not (effects := Effects(definition, home)).reads_change_nothing(definition):
        return whole
    for result in _dicts_returned(twin := copy.deepcopy(definition)):
        _drop_other_outputs(result, output, effects)
    if isinstance(twin, ast.FunctionDef):
        twin.body = _without_unread(twin.body, effects)
    return twin


def _with_a_variable_for_each_key(definition: Definition) -> Definition:
    """Rewrite a function that fills a dict by constant keys and returns it, so that it builds the dict at the end."""
    match definition:
        case ast.FunctionDef(body=[*steps, ast.Return(ast.Name(name))]):
            made = [step for step in steps if isinstance(step, ast.Assign) and name_of(step.targets[0]) == name]
        case _:
            return definition
    if len(made) != 1 or len(made[0].targets) > 1 or not isinstance(literal := made[0].value, ast.Dict):
        return definition
    keyed = [node for node in own_nodes(steps) if isinstance(node, ast.Subscript) and name_of(node.value) == name]
    keys = [each.value if isinstance(each, ast.Constant) else None for each in literal.keys + [n.slice for n in keyed]]
    mentions = sum(name_of(node) == name for step in steps for node in ast.walk(step))
    has_other_uses = mentions > 1 + len(keyed) or any(isinstance(node.ctx, ast.Del) for node in keyed)
    if has_other_uses or not all(isinstance(key, str) for key in keys):
        return definition

    def variable(key: object, context: ast.expr_context, at: ast.AST) -> ast.Name:
        return ast.copy_location(ast.Name(f"{name}[{key!r}]", context), at)

    # Copying puts these in place of the nodes that they stand for.
    first = [
        ast.copy_location(ast.Assign([variable(key, ast.Store(), value)], copy.deepcopy(value)), value)
        for key, value in zip(keys, literal.values, strict=False)
    ]
    memo: dict[int, object] = {id(n): variable(key, n.ctx, n) for n, key in zip(keyed, keys[len(first) :], strict=True)}
    twin, names = copy.deepcopy(definition, memo), list(dict.fromkeys(keys))
    place, last = steps.index(made[0]), definition.body[-1]
    result = ast.Dict([ast.Constant(key) for key in names], [variable(key, ast.Load(), last) for key in names])
    twin.body[place : place + 1], twin.body[-1].value = first, ast.copy_location(result, last)  # type: ignore[attr-defined]
    return ast.fix_missing_locations(twin)


def _dicts_returned(definition: Definition) -> list[ast.expr]:
    """Return the dicts that the function returns written out, with braces or as a call of dict."""
    body = definition.body if isinstance(definition.body, list) else [ast.Return(definition.body)]
    results = (node.value for node in own_nodes(body) if isinstance(node, ast.Return) and node.value)
    return [each for each in results if isinstance(each, ast.Dict) or name_of(getattr(each, "func", each)) == "dict"]


def _drop_other_outputs(result: ast.expr, output: str, effects: Effects) -> None:
    if isinstance(result, ast.Dict):
        kept = [
            (key, value)
            for key, value in zip(result.keys, result.values, strict=True)
            if not (isinstance(key, ast.Constant) and key.value != output and effects.only_computes(value))
        ]
        result.keys, result.values = [key for key, _ in kept], [value for _, value in kept]
    elif isinstance(result, ast.Call) and effects.resolved(result.func) is dict:
        result.keywords = [k for k in result.keywords if k.arg in (output, None) or not effects.only_computes(k.value)]


def _without_unread(body: list[ast.stmt], effects: Effects) -> list[ast.stmt]:
    """Drop the statements that are not needed.

    A statement stays if it does more than set variables, or sets one that a staying statement reads.
    """
    needed = frozenset[str]()

    def staying(block: list[ast.stmt]) -> Iterator[ast.stmt]:
        for statement in block:
            if isinstance(statement, ast.For | ast.If):
                twin, head = copy.copy(statement), statement.iter if isinstance(statement, ast.For) else statement.test
                twin.body, twin.orelse = list(staying(statement.body)), list(staying(statement.orelse))
                is_read = needed & stored([statement.target] if isinstance(statement, ast.For) else [])
                if twin.body or twin.orelse or is_read or not effects.only_computes(head):
                    twin.body = twin.body or [ast.copy_location(ast.Pass(), statement)]
                    yield twin
            elif (names := effects.only_sets(statement)) is None or names & needed:
                yield statement

    while (read := loaded(kept := list(staying(body)))) - needed:
        needed |= read
    return kept
