"""Counting the calls that failed and were taken for infeasible, so that the user can be told."""

from dataclasses import dataclass

from ghc_ray.common.plain_text import counted


@dataclass
class ForgivenCalls:
    """This counts the calls that failed under `on_error = "infeasible"`."""

    count: int = 0
    first: str = ""  # its cause

    def add(self, cause: str) -> None:
        """Count a failed call, and keep its cause if it is the first."""
        self.count, self.first = self.count + 1, self.first or cause

    def take_warning(self) -> str:
        """Return a warning about the failures since the last one, or empty text."""
        count, first, self.count, self.first = self.count, self.first, 0, ""
        return f"{counted(count, 'call')} failed, and counted as infeasible. The first: {first}" * bool(count)
