"""What a simulator reports, in its last line or through `read`: a number, or the cost and other outputs by name."""

import contextlib
import json
import math
import re
from collections.abc import Sequence
from typing import Any

from ghc_ray.common.nested import numbers_in
from ghc_ray.errors import shown, suggestion
from ghc_ray.problems.outputs import as_json

LONGEST_LINE = 2**16  # bytes
# Fortran writes the exponent of a double with a D, and one of three digits with no letter.
_FORTRAN = r"([+-]?\d{0,30}\.\d{1,40})(?:[dDqQ]([+-]?\d{1,4})|([+-]\d{3}))"
_TEXT_OR_FORTRAN = re.compile(r'"(?:[^"\\]|\\.)*"|' + _FORTRAN)

Outputs = dict[str, Any]


def parsed(line: str, constraints: Sequence[str], goals: Sequence[str] = ()) -> tuple[float, Outputs]:
    """Return the cost and the other outputs in a simulator's last line. A ValueError says what it must print."""
    try:
        outputs = json.loads(_TEXT_OR_FORTRAN.sub(_in_json, line)) if line.startswith("{") else {"cost": line}
    except (ValueError, RecursionError):
        raise ValueError(f"printed {shown(line)} as its last line, which is not valid JSON") from None
    cost, lacking = _split(outputs, constraints, goals)
    if not cost > -math.inf:
        how = 'a number as "cost" in' if line.startswith("{") else "the cost as"
        raise ValueError(f"must print {how} its last line, but printed {shown(line)}")
    if lacking:
        raise ValueError(
            f'must report {lacking!r} as a number, in a last line such as {{"cost": 3.5, "{lacking}": -1}}, '
            f"but printed {shown(line)}.{_hint(lacking, outputs)}"
        )
    return cost, outputs


def returned(found: Any, constraints: Sequence[str], goals: Sequence[str]) -> tuple[float, Outputs]:
    """Return the cost and the other outputs in what the user's `read` has returned."""
    outputs = as_json(found) if hasattr(found, "items") else {"cost": as_json(found)}
    cost, lacking = _split(outputs, constraints, goals)
    if lacking := lacking if cost > -math.inf else "cost":
        raise ValueError(
            f"ended, but `read` must return {lacking!r} as a number, and returned {shown(found)}."
            + _hint(lacking, outputs)
        )
    return cost, outputs


def _split(outputs: Outputs, constraints: Sequence[str], goals: Sequence[str]) -> tuple[float, str]:
    """Take the cost out, for which a first goal may stand in. Also gives the first needed output that is no number."""
    cost = _number(outputs.pop("cost", outputs.get(goals[0]) if goals else None))
    others = [name for name in goals if name != "cost"]
    found = {name: largest(outputs.get(name)) for name in constraints} | {n: _number(outputs.get(n)) for n in others}
    lacking = (name for name, number in found.items() if math.isnan(number) and (name in outputs or cost < math.inf))
    return cost, next(lacking, "")


def _hint(name: str, outputs: Outputs) -> str:
    return "" if name in outputs else suggestion(name, outputs)


def largest(value: object) -> float:
    """Return the largest number of a number, a list or a dict, or NaN if any entry is no number."""
    numbers = list(map(_number, numbers_in(value).values()))
    return math.nan if any(map(math.isnan, numbers)) else max(numbers, default=0.0)


def _number(value: Any) -> float:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        return math.nan if isinstance(value, bool) else float(_as_python(value) if isinstance(value, str) else value)
    return math.nan


def _as_python(number: str) -> str:
    return f"{found[1]}e{found[2] or found[3]}" if (found := re.fullmatch(_FORTRAN, number.strip())) else number


def _in_json(found: re.Match[str]) -> str:
    return found[0] if found[0].startswith('"') else repr(float(_as_python(found[0])))
