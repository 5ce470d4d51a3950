"""How bad input and doubtful input are reported."""

import contextlib
import difflib
import functools
import reprlib
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator

from ghc_ray.common.package import is_ours

_WRAPPERS = (contextlib.__file__, functools.__file__)  # whose frames lie between our own


class InputError(ValueError):
    """A study, file or problem cannot be used. The message names the cause."""


class StudyWarning(UserWarning):
    """The study can run, but probably not as its author intended."""


class RayNotStarted(OSError):
    """The private Ray could not be started."""

    def warn(self) -> None:
        """Tell the user that the work goes on without Ray."""
        warn(f"{self}, so the work goes on without it")


class Reported(Exception):
    """This carries an exception between processes as text: its cause and its traceback."""

    @classmethod
    def of(cls, error: Exception) -> "Reported":
        """Return an error's cause and the user's part of its traceback, in a form that can be sent and stored."""
        return cls(cause(error), users_traceback(error))


def warn(message: str) -> None:
    """Issue a StudyWarning that points at the user's line, and not at this package's."""
    files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe()))
    level = next((n for n, file in enumerate(files, 1) if not is_ours(file) and file not in _WRAPPERS), 2)
    warnings.warn(message, StudyWarning, stacklevel=level)


@contextlib.contextmanager
def within(place: object) -> Iterator[None]:
    """Prefix any input error with the file or table that it arose in."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        raise InputError(f"{place}: {error}") from error.__cause__


def shown(value: object) -> str:
    """Return a value as it appears in a message, cut short if long."""
    short = reprlib.Repr()
    short.maxstring = short.maxother = 80
    short.maxlist = 12
    return short.repr(value)


def either(names: Iterable[object]) -> str:
    """Join the names for a message, as in "'a', 'b' or 'c'"."""
    *others, last = (repr(name) for name in names)
    return f"{', '.join(others)} or {last}" if others else last


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or empty text if none is near."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1)
    return f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""


def cause(error: BaseException) -> str:
    """Return an exception's type and message as one short text, for a message or a row's `error`."""
    if isinstance(error, Reported):
        return error.args[0]
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    return text[:2000].encode(errors="backslashreplace").decode()


def users_traceback(error: Exception) -> str:
    """Return the exception's traceback without this package's own frames."""
    if isinstance(error, Reported):
        return error.args[1]
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not is_ours(frame.filename)]
    return "".join(report.format()).rstrip()
