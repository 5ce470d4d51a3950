"""Finding the syntax tree of a function. The text must compile to the very code that runs, or it is not used."""

import __future__

import ast
import contextlib
import functools
import linecache
import sys
import types
import warnings
from collections.abc import Iterator

Definition = ast.FunctionDef | ast.Lambda


class SourceTexts(dict[str, str]):
    """This holds the text of each file or notebook cell that was read, by its name.

    A worker gets these in place of the files.
    """

    def definition(self, function: types.FunctionType) -> Definition | None:
        """Return a function's syntax tree, or None if no text compiles to its code."""
        code = function.__code__
        if code.co_filename not in self:
            self[code.co_filename] = "".join(linecache.getlines(code.co_filename, function.__globals__)) or _command()
        texts = self[code.co_filename], *self.values()  # on a worker, the code has lost its file's name
        return next(filter(None, (_definition(text, code) for text in texts)), None)


def _command() -> str:
    """Return the program of `python -c`, or empty text if Python was started in another way."""
    return sys.orig_argv[-len(sys.argv)] if sys.argv[:1] == ["-c"] and len(sys.orig_argv) > len(sys.argv) else ""


@functools.lru_cache(4096)
def _definition(text: str, code: types.CodeType) -> Definition | None:
    flags = code.co_flags & __future__.annotations.compiler_flag
    if code not in _compiled(text, flags, False) and code not in _compiled(text, flags, True):
        return None
    found = [node for node in _definitions(text).get(code.co_firstlineno, ()) if _is_source_of(node, code)]
    return found[-1] if found else None  # of lambdas inside each other, the innermost


@functools.lru_cache(64)
def _tree(text: str) -> ast.Module:
    with contextlib.suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        return ast.parse(text)
    return ast.Module([], [])


@functools.lru_cache(64)
def _compiled(text: str, flags: int, is_by_statement: bool) -> set[types.CodeType]:
    """Return the code of every function in a text.

    A notebook compiles each statement by itself, which gives other code.
    """
    tree, found = _tree(text), set[types.CodeType]()
    for module in [ast.Module([statement], []) for statement in tree.body] if is_by_statement else [tree]:
        with contextlib.suppress(SyntaxError), warnings.catch_warnings(action="ignore"):
            found.update(nested_code(compile(module, "", "exec", flags, dont_inherit=True)))
    return found


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    """Yield a code object and all those that are defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


@functools.lru_cache(64)
def _definitions(text: str) -> dict[int, list[Definition]]:
    """Return the functions in a text by the number of their first line, the outer ones first."""
    found: dict[int, list[Definition]] = {}
    for node in ast.walk(_tree(text)):
        if isinstance(node, Definition):
            first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
            found.setdefault(first, []).append(node)
    return found


def _is_source_of(node: Definition, code: types.CodeType) -> bool:
    if isinstance(node, ast.FunctionDef) or code.co_name != "<lambda>":
        return getattr(node, "name", None) == code.co_name
    # Several lambdas may share a line, so the columns of the code's steps decide.
    body = node.body
    steps = [((line, start), (last, end)) for line, last, start, end in code.co_positions() if start and end]
    return bool(steps) and all(
        (body.lineno, body.col_offset) <= start and end <= (body.end_lineno, body.end_col_offset)
        for start, end in steps
        if start != (node.lineno, node.col_offset)
    )
