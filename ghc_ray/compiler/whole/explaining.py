"""Numba's long report as one line, about the innermost line of the user's."""

import linecache
import re
from pathlib import Path

from numba.core.errors import NumbaError, UnsupportedBytecodeError

from ghc_ray.compiler.obstacle import Obstacle

# What a report may begin with, and the same in plain words. The others are about Numba's own insides.
_REASONS = {
    r"Unknown attribute '(\w+)'": r"it does not know \1 here",
    r"No implementation of function Function\(<function as_array": "it must return a number, an array or a list",
    r"No implementation of function Function\(<(?:function|built-in function|ufunc|class) '?([a-z]\w*)": (
        r"it cannot do \1 with these arguments"
    ),
    r"Cannot unify .* for '([a-zA-Z]\w*)": r"\1 must keep one type",
    r"Can't unify return type": "it must always return the same type",
    r"Undecided type|Cannot infer the type": "a list or dict starts empty, and its type is not known",
    r"Use of unsupported NumPy function '(?:\w+\.)*(\w+)": r"it does not know \1",
}


def explained(error: Exception, files: set[str]) -> Obstacle:
    if isinstance(error, Obstacle):
        return error
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error) if isinstance(error, NumbaError | UnsupportedBytecodeError) else "")
    by_name = {Path(file).name: file for file in files}
    places = ((Path(file).name, int(line)) for file, line in re.findall(r'File "(.+?)", line (\d+)', text))
    file, line = next(((by_name[name], line) for name, line in places if name in by_name), (None, None))
    first = next((each.strip() for each in text.splitlines() if each.strip() and "Failed in nopython" not in each), "")
    reason = next(
        (found.expand(plain) for pattern, plain in _REASONS.items() if (found := re.match(pattern, first))), ""
    )
    source = linecache.getline(file, line).strip()[:80] if file and line else ""
    return Obstacle("Numba refuses " + (f"`{source}`" if source else "it") + f": {reason}" * bool(reason), file, line)
