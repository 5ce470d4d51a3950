"""What the statements of a user's function may change, as far as their syntax tells. In doubt, they change anything."""

import ast
import types

from ghc_ray.compiler.evaluating import purity
from ghc_ray.compiler.evaluating.closures import from_outside
from ghc_ray.compiler.evaluating.flow import current
from ghc_ray.compiler.evaluating.scopes import own_nodes, scope_of, stored
from ghc_ray.compiler.evaluating.source import Definition
from ghc_ray.compiler.obstacle import Obstacle

_NEW = (ast.Constant, ast.List, ast.Dict, ast.Set, ast.ListComp, ast.DictComp, ast.SetComp, ast.BinOp, ast.UnaryOp)
_MAKING_NEW = {
    "defaultdict",
    "zeros",
    "ones",
    "full",
    "empty",
    "Counter",
    "list",
    "dict",
    "set",
    "sum",
    "len",
    "float",
    "int",
}
_ITERATORS = {"iter", "next", "itertools"}
_GOING_THROUGH = {"items", "values", "keys", "get", "len", "sorted", "dict", "list", "set", "sum", "max", "min"}
_USED_UP = {"map", "filter", "zip", "enumerate", "reversed"}
_ADDING = {"append", "add", "extend", "update"}
_READING = {
    *("sum", "max", "min", "mean", "std", "var", "any", "all", "argmax", "argmin", "round", "astype", "tolist"),
    *("item", "items", "keys", "values", "get", "count", "index", "join", "format", "most_common", "reshape", "dot"),
    *("median", "cumsum", "argsort", "nonzero", "clip", "copy", "flatten", "ravel", "total", "upper", "lower", "title"),
    *("idxmax", "idxmin", "nunique", "nlargest", "nsmallest", "value_counts", "groupby", "to_dict", "to_list", "head"),
}


def name_of(node: ast.AST) -> str:
    """Return the name of a variable's or an attribute's node, and an empty string for any other."""
    return str(getattr(node, "id", None) or getattr(node, "attr", ""))


def _is_flat_defaultdict(value: ast.expr) -> bool:
    match value:
        case ast.Call(function, [ast.Name("int" | "float" | "list" | "set")], []):
            return name_of(function) == "defaultdict"
    return False


def _gone_through(node: ast.AST) -> list[ast.AST]:
    """Return the parts of a node that it looks into, and does not keep or hand on."""
    match node:
        case ast.Subscript(value) | ast.For(_, value) | ast.comprehension(_, value):
            return [value]
        case ast.Attribute(value, name) | ast.Call(ast.Name(name), [value]) if name in _GOING_THROUGH:
            return [value]
        case ast.Compare(_, _, others):
            return list(others)
    return []


class Effects:
    """This tells from their syntax what the statements of one function may change."""

    def __init__(self, definition: Definition, home: types.FunctionType, callers: tuple[object, ...] = ()) -> None:
        self._home, self._scope, self._callers = home, scope_of(definition), (*callers, definition)
        nodes = list(own_nodes(self._scope.body))
        self._inner = {node.name: node for node in nodes if isinstance(node, ast.FunctionDef)}
        plain = [(t, node.value) for node in nodes if isinstance(node, ast.Assign) for t in node.targets]
        for target, value in plain:  # the list grows as tuples are taken apart
            if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple) and len(target.elts) == len(value.elts):
                plain += zip(target.elts, value.elts, strict=True)
        self._defaultdicts = {
            target: value for target, value in plain if isinstance(target, ast.Name) and _is_flat_defaultdict(value)
        }
        to_new = {target for target, value in plain if self._is_new(value)}
        to_new |= {node.target for node in nodes if isinstance(node, ast.AugAssign)}
        stores = (node for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
        # These variables only ever hold what the function has made, so a change of them changes nothing else.
        self._own = self._scope.variables - {
            *self._scope.signature.parameters,
            *(s.id for s in stores if s not in to_new),
        }

    @staticmethod
    def _is_new(value: ast.expr) -> bool:
        return isinstance(value, _NEW) or (isinstance(value, ast.Call) and name_of(value.func) in _MAKING_NEW)

    def reads_change_nothing(self, definition: ast.AST) -> bool:
        """Tell whether merely reading a value has no effect.

        Reading uses up an iterator, and adds a key to a defaultdict. So there may be none that is passed around.
        """
        nodes, kept_at_home = list(ast.walk(definition)), {name_of(target) for target in self._defaultdicts}
        plain_uses = {part for node in nodes for part in _gone_through(node)} | self._defaultdicts.keys()
        plain_uses |= {getattr(value, "func", value) for value in self._defaultdicts.values()}
        for node in nodes:
            if name_of(node) in _ITERATORS or isinstance(node, ast.Nonlocal | ast.Yield | ast.YieldFrom):
                return False
            if name_of(node) in ("defaultdict", *kept_at_home) and node not in plain_uses:
                return False
            if isinstance(node, ast.Assign | ast.Return) and node.value:
                called = getattr(node.value, "func", node.value)
                source = getattr(self.resolved(called), "__module__", "")
                if isinstance(called, ast.GeneratorExp) or name_of(called) in _USED_UP or source == "itertools":
                    return False
            if (
                isinstance(node, ast.Name)
                and (helper := self._helper(node))
                and not helper[1].reads_change_nothing(helper[0])
            ):
                return False
        return True

    def resolved(self, node: ast.AST) -> object:
        """Return what a name from outside the function stands for, or a name in a module; else None."""
        if isinstance(node, ast.Attribute):
            owner = self.resolved(node.value)
            return getattr(owner, node.attr, None) if isinstance(owner, types.ModuleType) else None
        try:
            is_outer = isinstance(node, ast.Name) and node.id not in self._scope.variables
            return from_outside(self._home, name_of(node)) if is_outer else None
        except Obstacle:
            return None

    def only_sets(self, statement: ast.stmt) -> frozenset[str] | None:
        """Return the variables that a statement sets or fills, if it does nothing else."""
        match statement:
            case ast.FunctionDef(name) if not statement.decorator_list and not statement.args.defaults:
                return frozenset({name})
            case ast.Assign([ast.Subscript(ast.Name(name))]) | ast.AugAssign(
                ast.Name(name) | ast.Subscript(ast.Name(name))
            ):
                names, parts = {name} & self._own, [statement]
            case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), method), arguments, [])) if method in _ADDING:
                names, parts = {name} & self._own, list(arguments)  # type: ignore[arg-type]
            case ast.Assign(targets) if all(
                isinstance(n, ast.Name | ast.Tuple | ast.Store) for t in targets for n in ast.walk(t)
            ):
                names, parts = set(stored(targets)), [statement]
            case _:
                return None
        return frozenset(names) if names and all(map(self.only_computes, parts)) else None

    def only_computes(self, part: ast.AST) -> bool:
        """Tell whether nothing that this part calls can change anything."""
        nodes = list(ast.walk(part))
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        keywords = [each for call in calls for each in call.keywords]
        handed = [each.value for each in keywords if each.arg == "key" and not isinstance(each.value, ast.Lambda)]
        handed += [call.args[0] for call in calls if name_of(call.func) in ("map", "filter", "reduce") and call.args]
        looked_up = {name_of(n.value) for n in nodes if isinstance(n, ast.Subscript) and isinstance(n.ctx, ast.Load)}
        if looked_up & set(map(name_of, self._defaultdicts)):
            return False
        if any(isinstance(node, ast.NamedExpr) for node in nodes) or any(each.arg == "out" for each in keywords):
            return False
        return all(map(self._is_harmless, [*(call.func for call in calls), *handed]))

    def _is_harmless(self, function: ast.expr) -> bool:
        if helper := self._helper(function):
            return helper[1]._changes_only_its_own()
        if (found := self.resolved(function)) is None:
            return isinstance(function, ast.Lambda) or (
                isinstance(function, ast.Attribute) and function.attr in _READING
            )
        try:
            purity.check_function(found)
        except Obstacle:
            return False
        return name_of(function) not in purity.CHANGING_FUNCTIONS

    def _helper(self, function: ast.expr) -> "tuple[Definition, Effects] | None":
        """Return the source of a user's function, unless it is one that is being judged already."""
        home, definition = self._home, self._inner.get(getattr(function, "id", ""))
        if isinstance(found := self.resolved(function), types.FunctionType) and purity.is_users(found):
            home, definition = found, current().knowledge.sources.definition(found)  # type: ignore[assignment]
        if definition is None or definition in self._callers:
            return None
        return definition, Effects(definition, home, self._callers)

    def _changes_only_its_own(self) -> bool:
        def is_harmless(statement: ast.stmt) -> bool:
            if isinstance(statement, ast.For | ast.If | ast.While):
                head = statement.iter if isinstance(statement, ast.For) else statement.test
                return self.only_computes(head) and all(map(is_harmless, statement.body + statement.orelse))
            if isinstance(
                statement, ast.Return | ast.Expr | ast.Break | ast.Continue | ast.Pass | ast.Assert | ast.Raise
            ):
                return self.only_computes(statement) or self.only_sets(statement) is not None
            return self.only_sets(statement) is not None

        return all(map(is_harmless, self._scope.body))
