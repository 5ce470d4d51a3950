"""What the evaluator needs of whatever records the steps that depend on the solution."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating.values import UNBOUND, Kinds, Number, OwnObject, Value
from ghc_ray.compiler.obstacle import Obstacle

Operation = np.ufunc | Callable[..., Any]  # one of NumPy's, or Python's min or max
Place = object  # where a path through the function has got to; only the target looks inside
Merge = Callable[[Sequence[Value]], Value]  # makes one value from those that several paths bring


class Unreachable(Exception):
    """The current path through the function ends here, because it jumps elsewhere or fails."""


class Target(ABC):
    """A target records the steps that depend on the solution, as a graph or as a program."""

    unrolls_everything: bool  # it has no loops and no calls, so each turn and each recursion is written out

    @abstractmethod
    def compute(self, operation: Operation, operands: Sequence[Value], kinds: Kinds) -> Value | None:
        """Record an operation on numbers whose result has one of these types. Give None if there is no rule for it."""

    @abstractmethod
    def lookup(self, table: Array, index: Number, kinds: Kinds) -> Number:
        """Record reading a table of numbers, at an index that is known to lie within it."""

    @abstractmethod
    def within(self, number: Number, low: int, high: int) -> Value:
        """Return the same whole number, of which the caller knows that it lies in this range wherever it is used."""

    @abstractmethod
    def fail_if(self, flag: Number | bool, reason: str) -> None:
        """Record that the solution is handed to the user's own function where the flag is true."""

    @abstractmethod
    def give_up(self, reason: str) -> NoReturn:
        """End the current path, which does something that the target cannot do exactly as Python does."""

    @abstractmethod
    def switch(self, flags: Sequence[Number | None]) -> Iterator[None]:
        """Split the current path, and yield at the start of each new one.

        Exactly one of the flags is true. Of two, the second may be None, which stands for the first one's opposite.
        """

    @abstractmethod
    def place(self) -> Place:
        """Return where the current path has got to, for a later `join`."""

    @abstractmethod
    def join(self, start: Place, ends: Sequence[Place], is_complete: bool) -> Merge:
        """Go on where these paths meet. They are complete if no other path from `start` has jumped further."""

    @abstractmethod
    def repeat(self, count: Value | None, turn: Callable[[Value], object]) -> None:
        """Call `turn` with 0, 1, 2 and so on: `count` times, or until it jumps out if that is None."""

    @abstractmethod
    def new_instance(self, kind: type) -> OwnObject:
        """Make an object of this class, with no attributes yet."""

    @abstractmethod
    def new_store(self, is_keyed: bool) -> Value:
        """Make what holds the items of a list, or those of a dict or set. `library/stores.py` says what it must do."""

    @abstractmethod
    def array(self, constant: Value) -> Value:
        """Return a NumPy array from outside the function, or a pick among some, as an array that cannot be changed."""

    def new_buffer(self, length: Value) -> Value:
        """Make memory for this many values, each of which is written before it is read."""
        raise Obstacle("it makes an array that only a program can hold")

    def widened(self, number: Value, low: int, high: int) -> Value:
        """Return the same whole number, taken to have this whole range."""
        return number

    def run_turn(self, block: Any, frame: Any, run: Callable[[], Value]) -> Value:
        """Run the body of a loop or of a function, which is this block of statements in this frame."""
        return run()

    def once(self, work: Callable[[], Value]) -> Value:
        """Give the result of `work`, which is worked out from constants alone and never changed."""
        return work()

    def apply(self, function: object, arguments: Sequence[Value], options: dict[str, Value]) -> Value:
        """Call a library function by a rule of the target's own, or give NotImplemented."""
        return NotImplemented

    def add_at(self, container: Value, key: Value, term: Callable[[], Value], start: Value = UNBOUND) -> bool:
        """Do `container[key] += term()` without reading the container, if the target gains from that.

        A key that is missing from a dict counts as `start`, if that is given.
        """
        return False

    def call_recursively(self, function: object, inputs: Value, work: Callable[[Value], Value]) -> Value:
        """Give `work(inputs)`, for a function that is running already."""
        return work(inputs)
