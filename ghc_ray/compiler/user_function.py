"""One of a problem's functions, with all that a target needs to know about it."""

from dataclasses import dataclass

from ghc_ray.compiler.evaluating.classes import types_of
from ghc_ray.compiler.evaluating.flow import Knowledge, by_cases, fail
from ghc_ray.compiler.evaluating.functions import for_output
from ghc_ray.compiler.evaluating.operations import call, get_item
from ghc_ray.compiler.evaluating.source import SourceTexts
from ghc_ray.compiler.evaluating.values import Either, Value, is_number
from ghc_ray.jit.fusing import Function
from ghc_ray.problems.outputs import NamedOutput
from ghc_ray.problems.problem import Problem
from ghc_ray.search.metering.call import COST
from ghc_ray.spaces.description import Outline
from ghc_ray.spaces.space import description_of


@dataclass
class UserFunction:
    """This is a problem's cost or one of its constraints, as the compiler sees it."""

    itself: Function
    outline: Outline  # of its first argument
    extras: tuple[object, ...]  # its other arguments
    size: int  # how many numbers it returns
    labels: tuple[object, ...] | None  # their keys, if it returns a dict or a Series
    is_constraint: bool
    knowledge: Knowledge

    def value_at(self, argument: Value) -> Value:
        """Evaluate the function.

        Of a cost that returns a dict, only the output that this function stands for is worked out.
        """
        is_output = isinstance(self.itself, NamedOutput)
        if self.is_constraint and not is_output:
            return call(self.itself, [argument, *self.extras])
        cost, name = (self.itself.cost, self.itself.__name__) if is_output else (self.itself, COST)  # type: ignore[attr-defined]

        def output_in(returned: Value) -> Value:
            if not is_number(returned) and all(issubclass(kind, dict) for kind in types_of(returned)):
                return get_item(returned, name)
            return fail("it returns no dict") if is_output else returned

        returned = call(for_output(cost, name), [argument, *self.extras])
        cases = [case for _, case in returned.cases] if isinstance(returned, Either) else []
        return by_cases(returned, output_in) if not all(map(is_number, cases)) else output_in(returned)


def user_functions(problem: Problem) -> list[UserFunction]:
    """Return the problem's cost and then each of its constraints, as the compiler sees them."""
    outline, extras = description_of(problem.space).outline(), (problem.data,) * (problem.data is not None)
    labels = [None, *(each["labels"] for each in problem.legend.get("constraints", {}).values())]
    return [
        UserFunction(
            function,
            outline,
            extras,
            values.stop - values.start,
            tuple(own[0]) if own and len(own) == 1 else None,
            values.start > 0,
            Knowledge(SourceTexts(), {_package_of(function)}),
        )
        for (_, function, values), own in zip(problem.functions(), labels, strict=True)
    ]


def _package_of(function: Function) -> str:
    """It counts as the user's own even if it is installed, unless it is a library that the compiler knows."""
    function = function.cost if isinstance(function, NamedOutput) else function
    while inner := getattr(function, "func", getattr(function, "py_func", None)):
        function = inner
    return (getattr(function, "__module__", None) or "").partition(".")[0]
