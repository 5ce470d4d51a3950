"""Keeping users' text as text, wherever it is written."""

import sys
from typing import SupportsInt


def printable(text: str, keep: str = "") -> str:
    """Return the text with its control characters escaped, so that it cannot steer a terminal or break a row."""
    return "".join(c if c.isprintable() or c in keep else c.encode("unicode_escape").decode() for c in text)


def shortened(text: str) -> str:
    """Return the text in printable form, cut to a length that suits a label."""
    text = printable(text)
    return text if len(text) <= 64 else text[:40] + "…" + text[-23:]


def no_formula(cell: str) -> str:
    """Put an apostrophe in front of a cell that a spreadsheet would run as a formula."""
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + cell


def note(text: str) -> None:
    """Print a message for the user on standard error, apart from any data."""
    print(printable(text, keep="\n"), file=sys.stderr, flush=True)


def counted(count: SupportsInt, noun: str) -> str:
    """Return a count with its noun in the right number, as in "1 run" and "1,200 runs"."""
    return f"{int(count):,} {noun}{'s' * (int(count) != 1)}"
