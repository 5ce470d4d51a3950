"""Why a function cannot be given a faster form."""

from pathlib import Path


class Obstacle(Exception):
    """A function cannot be given a form. The reason is shown to the user, with the file and line if they are known."""

    def __init__(self, reason: str, file: str | None = None, line: int | None = None) -> None:
        self.reason, self.file, self.line = reason, file, line

    def __str__(self) -> str:
        return f"{Path(self.file).name}, line {self.line}: {self.reason}" if self.file and self.line else self.reason

    def at(self, file: str, line: int | None) -> "Obstacle":
        """Return the same obstacle at this place, unless it has a place already."""
        return self if self.file else type(self)(self.reason, file, line)


class Inapplicable(Obstacle):
    """Compiling makes no sense for this function, so asking for it is an error."""


class SideEffect(Inapplicable):
    """The function does more than compute, or may."""


class OutsideChange(SideEffect):
    """The function changes something outside itself, which the problem's other functions may read."""
