"""An object as a key, by its identity."""

from typing import Any


class Same:
    """This wraps an object as a dict key that compares by identity. Unlike an `id`, it survives pickling."""

    __slots__ = ("value",)

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other.value is self.value
