"""Numba compiles list comprehensions, but not generator expressions, as in `sum(w for u, v, w in edges if ...)`.

Without effects the two give the same items. So the bytecode of one is turned into that of the other.
"""

import dis
import inspect
import types


def without_generators(code: types.CodeType) -> types.CodeType:
    inner = tuple(without_generators(each) if isinstance(each, types.CodeType) else each for each in code.co_consts)
    code = code.replace(co_consts=inner)
    return _as_comprehension(code) if code.co_name == "<genexpr>" else code


def _as_comprehension(code: types.CodeType) -> types.CodeType:
    """Each instruction keeps its place, so no jump changes. Unknown bytecode stays, and Numba refuses it."""
    steps = list(dis.get_instructions(code))
    names = [step.opname for step in steps]
    if names.count("YIELD_VALUE") != 1 or "RETURN_GENERATOR" not in names:
        return code
    start, item = names.index("RETURN_GENERATOR"), names.index("YIELD_VALUE")
    if (names[start + 1], *names[item + 1 : item + 3]) != ("POP_TOP", "RESUME", "POP_TOP"):
        return code
    nothing = "NOP", 0
    changes = {start: nothing, start + 1: ("BUILD_LIST", 0), item + 1: nothing, item + 2: nothing}
    changes[item] = "LIST_APPEND", 1 + names[:item].count("FOR_ITER") - names[:item].count("END_FOR")
    for i, name in enumerate(names):
        if name == "RETURN_VALUE":
            changes[i - 1] = nothing
        elif name == "RETURN_CONST":
            changes[i] = "RETURN_VALUE", 0
    content = bytearray(code.co_code)
    for i, (name, argument) in changes.items():
        content[steps[i].offset : steps[i].offset + 2] = dis.opmap[name], argument
    return code.replace(
        co_code=bytes(content),
        co_flags=code.co_flags & ~inspect.CO_GENERATOR,
        co_stacksize=code.co_stacksize + 1,
        co_exceptiontable=b"",
        co_name="<listcomp>",
    )
