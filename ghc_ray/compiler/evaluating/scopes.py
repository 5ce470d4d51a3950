"""What is known of a function from its syntax alone: its variables, and where each of them is still needed."""

import ast
import functools
import inspect
from collections.abc import Iterable, Iterator
from typing import TypeVar

from ghc_ray.compiler.evaluating.source import Definition

Comprehension = ast.GeneratorExp | ast.ListComp | ast.SetComp | ast.DictComp
Lazily = ast.GeneratorExp | ast.Lambda
Names = frozenset[str]
Syntax = TypeVar("Syntax", bound=ast.AST)
ITERABLE = "_iterable_"  # the parameter of a comprehension


class Scope:
    """A scope holds the variables of a function, a lambda or a comprehension.

    The last two are rewritten as the first.
    """

    def __init__(self, node: Definition | Comprehension) -> None:
        self.node, self.name = node, getattr(node, "name", "a lambda")
        if isinstance(node, Comprehension):
            self.arguments = ast.arguments([], [ast.arg(ITERABLE)], None, [], [], None, [])
            self.body = _as_generator(node)
            bound = stored(each.target for each in node.generators)
        else:
            self.arguments = node.args
            self.body = node.body if isinstance(node.body, list) else [_at(node.body, ast.Return(node.body))]
            bound = stored(self.body)
        own = list(own_nodes(self.body))
        self.rebound = frozenset(name for each in own if isinstance(each, ast.Nonlocal) for name in each.names)
        self.variables = (bound - self.rebound) | set(self.signature.parameters)
        self.free = (loaded(self.body) | stored(self.body)) - self.variables
        self.returns_early = any(isinstance(each, ast.Return) and each is not self.body[-1] for each in own)
        self.is_generator = any(isinstance(each, ast.Yield | ast.YieldFrom) for each in own)
        definitions = (scope_of(each).free for each in own if isinstance(each, ast.FunctionDef))
        self.captured = frozenset[str]()  # the variables that an inner function may read at any later time

        # A variable that is no longer needed is forgotten where paths meet, so it need not be merged.
        self.needed_after: dict[ast.stmt, Names] = {}
        self.needed_each_turn: dict[ast.stmt, Names] = {}
        self.capture(frozenset().union(*definitions) & self.variables)

    def capture(self, names: Names) -> None:
        """Keep these variables alive throughout, since an inner function reads them later.

        A lambda or a generator expression is taken to be used up at once, until it is seen to read one of these.
        """
        self.captured |= names
        self._needed_before(self.body, self.captured, None)

    @functools.cached_property
    def signature(self) -> inspect.Signature:
        """The function's signature, by which a call's arguments are bound."""
        given, kind = self.arguments, inspect.Parameter
        groups = (
            (given.posonlyargs, kind.POSITIONAL_ONLY),
            (given.args, kind.POSITIONAL_OR_KEYWORD),
            ([given.vararg], kind.VAR_POSITIONAL),
            (given.kwonlyargs, kind.KEYWORD_ONLY),
            ([given.kwarg], kind.VAR_KEYWORD),
        )
        return inspect.Signature([kind(each.arg, how) for group, how in groups for each in group if each])

    @functools.cached_property
    def read_inside(self) -> Names:
        """The names that any inner function uses."""
        inner = (node for node in own_nodes(self.body) if isinstance(node, Definition | Comprehension))
        return frozenset().union(*(scope_of(node).free for node in inner))

    @functools.cached_property
    def rebound_inside(self) -> Names:
        """The names that any inner function declares as nonlocal."""
        statements = (node for each in self.body for node in ast.walk(each) if isinstance(node, ast.Nonlocal))
        return frozenset(name for each in statements for name in each.names)

    @functools.cached_property
    def positional(self) -> list[str]:
        """The names of the parameters that can be given by position."""
        return [each.arg for each in (*self.arguments.posonlyargs, *self.arguments.args)]

    def _needed_before(self, block: list[ast.stmt], needed: Names, loop: ast.stmt | None) -> Names:
        for statement in reversed(block):
            self.needed_after[statement] = needed
            needed = self._needed_by(statement, needed, loop) | self.captured
        return needed

    def _needed_by(self, statement: ast.stmt, after: Names, loop: ast.stmt | None) -> Names:
        match statement:
            case ast.If(test, body, orelse):
                return (
                    loaded([test]) | self._needed_before(body, after, loop) | self._needed_before(orelse, after, loop)
                )
            case ast.Match(subject, cases):
                tests = [subject, *(each.pattern for each in cases), *filter(None, (each.guard for each in cases))]
                return after.union(loaded(tests), *(self._needed_before(each.body, after, loop) for each in cases))
            case ast.For(first, _, body, orelse) | ast.While(first, body, orelse):
                is_for, source = isinstance(statement, ast.For), getattr(statement, "iter", first)
                inner = [each for each in ast.walk(source) if isinstance(each, Lazily)] if is_for else []
                each_turn = self._needed_before(orelse, after, loop) | loaded([first, *inner]) | self.captured
                for _ in range(2):  # the second time with what the first found
                    self.needed_each_turn[statement] = each_turn
                    each_turn |= self._needed_before(body, each_turn, statement) - stored([first] * is_for)
                return each_turn | loaded([source])
            case ast.Break() | ast.Continue() if loop:
                return (self.needed_after if isinstance(statement, ast.Break) else self.needed_each_turn)[loop]
            case ast.Return() | ast.Raise():
                return loaded([statement])
            case ast.Try(body, _, orelse, last):
                return self._needed_before([*body, *orelse, *last], after, loop)
            case ast.With(items, body):
                return loaded(items) | self._needed_before(body, after, loop)
            case ast.Assign(targets):
                return (after - {each.id for each in _unpacked(targets)}) | loaded([statement])
        return after | loaded([statement])


@functools.lru_cache(4096)
def scope_of(node: Definition | Comprehension) -> Scope:
    """Return the scope of a definition, which is worked out only once."""
    return Scope(node)


def loaded(nodes: Iterable[ast.AST]) -> Names:
    """Return the names that are read in these nodes, and do not belong to a function among them."""
    found = set[str]()
    for node in own_nodes(nodes):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Store):
            found.add(node.id)
        elif isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
            found.add(node.target.id)
        elif isinstance(node, Definition | Comprehension):
            found |= scope_of(node).free
    return frozenset(found)


def stored(nodes: Iterable[ast.AST]) -> Names:
    """Return the names that these nodes set or delete."""
    found = set[str]()
    for node in own_nodes(nodes):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            found.add(node.id)
        elif isinstance(node, ast.FunctionDef):
            found.add(node.name)
        elif isinstance(node, ast.alias):
            found.add(node.asname or node.name.partition(".")[0])
        elif isinstance(node, Comprehension):  # its := sets a variable of the function around it
            found |= stored(each.target for each in ast.walk(node) if isinstance(each, ast.NamedExpr))
    return frozenset(found)


def own_nodes(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """Yield all that runs as part of these nodes, which leaves out the bodies of the functions among them."""
    waiting = list(nodes)
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, Comprehension):
            waiting.append(node.generators[0].iter)
        elif isinstance(node, Definition):
            waiting += filter(None, [*node.args.defaults, *node.args.kw_defaults, *getattr(node, "decorator_list", ())])
        else:
            waiting += ast.iter_child_nodes(node)


def _unpacked(targets: Iterable[ast.expr]) -> Iterator[ast.Name]:
    for target in targets:
        yield from [target] if isinstance(target, ast.Name) else _unpacked(getattr(target, "elts", ()))


def _as_generator(node: Comprehension) -> list[ast.stmt]:
    item = _at(node, ast.Tuple([node.key, node.value], ast.Load())) if isinstance(node, ast.DictComp) else node.elt
    body: ast.stmt = _at(item, ast.Expr(_at(item, ast.Yield(item))))
    for clause in reversed(node.generators):
        for test in reversed(clause.ifs):
            body = _at(test, ast.If(test, [body], []))
        source = _at(node, ast.Name(ITERABLE, ast.Load())) if clause is node.generators[0] else clause.iter
        body = _at(clause.iter, ast.For(clause.target, source, [body], []))
    return [body]


def _at(old: ast.AST, new: Syntax) -> Syntax:
    return ast.copy_location(new, old)
