"""Numba's compiler for copied functions. In it, captured values cannot be changed, and an overflow raises."""

import operator
from typing import Any

import numba
from numba import types
from numba.core import cgutils, ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.core.untyped_passes import InlineClosureLikes

from ghc_ray.compiler.obstacle import Effect
from ghc_ray.compiler.whole.rewriting import Rewriting, members_of

_CHECKED = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul", operator.pow: "", operator.lshift: ""}
_CHANGING = {
    "append",
    "extend",
    "insert",
    "remove",
    "pop",
    "popitem",
    "clear",
    "sort",
    "reverse",
    "update",
    "setdefault",
}
_PLAIN = {getattr(operator, f"i{each.__name__}"): each for each in _CHECKED} | {each: each for each in _CHECKED}


class Pipeline(CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(Rewriting, InlineClosureLikes)
        passes.passes = [(_CheckedLowering if kind is NativeLowering else kind, text) for kind, text in passes.passes]
        passes.finalize()
        return [passes]


# An index out of range or a division by zero raises, as in Python.
OPTIONS = {"boundscheck": True, "error_model": "python", "pipeline_class": Pipeline}
compiled = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)


class _CheckedLower(Lower):
    """Raises wherever Python might give another result. The user's own function is then asked."""

    def lower_inst(self, statement: ir.Stmt) -> None:
        """Arrays from outside are read-only, but Numba has no such lists and dicts."""
        value = statement.value if isinstance(statement, ir.Assign) else None
        is_method = isinstance(value, ir.Expr) and value.op == "getattr" and value.attr in _CHANGING
        is_item = isinstance(statement, ir.SetItem | ir.StaticSetItem | ir.DelItem)
        target = value.value if value and is_method else statement.target if is_item else None
        if target and self.typeof(target.name) in members_of(self.func_ir).fixed:
            raise Effect(
                "it changes a list or a dict like one from outside", statement.loc.filename, statement.loc.line
            )
        super().lower_inst(statement)

    def lower_binop(self, result_type: types.Type, expression: ir.Expr, operation: Any) -> Any:
        names = expression.lhs.name, expression.rhs.name
        kinds = [self.typeof(name) for name in names]
        if operation in _PLAIN and all(isinstance(kind, types.Integer | types.Boolean) for kind in kinds):
            a, b = (self.context.cast(self.builder, self.loadvar(n), self.typeof(n), types.int64) for n in names)
            if _PLAIN[operation] is operator.add and all(isinstance(kind, types.Boolean) for kind in kinds):
                is_wrong = self.builder.trunc(self.builder.and_(a, b), cgutils.bool_t)  # 2, or for NumPy's, true
            else:
                is_wrong = self._overflows(_PLAIN[operation], a, b)
            with self.builder.if_then(is_wrong, likely=False):
                self.context.call_conv.return_user_exc(self.builder, OverflowError, ())
        return super().lower_binop(result_type, expression, operation)

    def _overflows(self, operation: Any, a: Any, b: Any) -> Any:
        if name := _CHECKED[operation]:
            return self.builder.extract_value(getattr(self.builder, f"{name}_with_overflow")(a, b), 1)
        test = _power_overflows if operation is operator.pow else _shift_overflows
        return self.context.compile_internal(self.builder, test, types.boolean(types.int64, types.int64), [a, b])


def _power_overflows(a: int, b: int) -> bool:
    return b < 0 or abs(float(a)) ** b >= 2.0**63


def _shift_overflows(a: int, b: int) -> bool:
    return not 0 <= b < 64 or a << b >> b != a


@register_pass(mutates_CFG=True, analysis_only=False)
class _CheckedLowering(NativeLowering):
    _name = "ghc_ray_checked_lowering"
    lowering_class = _CheckedLower
