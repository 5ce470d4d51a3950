"""The form of what a cost receives, as plain data. The compiler goes by it."""

from typing import Any, NamedTuple


class Entries(NamedTuple):
    """An array of the solution's next entries."""

    size: int
    values: int | None  # each is from 0 to values - 1, if that is known


class Choice(NamedTuple):
    """The one of these values whose index is the solution's next entry."""

    values: list[Any]


Outline = Entries | Choice | dict[str, "Outline"] | None  # None where the user's own code makes the argument


def leaves(outline: Outline) -> list[Entries | Choice | None]:
    return [leaf for part in outline.values() for leaf in leaves(part)] if isinstance(outline, dict) else [outline]
