"""Choosing the form in which each of a problem's functions runs: derived, or else compiled, or else in Python.

The choice follows from the functions and their data. A clock has a say only where that cannot change a seeded row.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ghc_ray.common.plain_text import note
from ghc_ray.compiler import checking
from ghc_ray.compiler.evaluating.source import SourceTexts
from ghc_ray.compiler.generating.program import Part, PythonFunction, WholeFunction
from ghc_ray.compiler.linking import Link, program_for
from ghc_ray.compiler.obstacle import Inapplicable, Obstacle, OutsideChange, SideEffect
from ghc_ray.compiler.tracing.tracer import TracedFunction
from ghc_ray.compiler.turns.recorder import trace
from ghc_ray.compiler.user_function import UserFunction, user_functions
from ghc_ray.compiler.whole.compiling import compile_whole
from ghc_ray.errors import cause, shown
from ghc_ray.problems.costs import COMPILED, DERIVED, PYTHON
from ghc_ray.problems.problem import Problem
from ghc_ray.search.follower import SURE, UNKNOWN
from ghc_ray.search.landscape import Landscape

SLOWER = "following a move takes more terms than a whole call"
FEW_TERMS = 200  # that take about as long as calling a compiled function
MOST_HANDED_BACK = {DERIVED: 0.1, COMPILED: 0.5}  # the share of solutions, beyond which the next form is tried


class Form(NamedTuple):
    """A form says how one of the user's functions runs: derived, compiled or in Python.

    It is plain data, from which a worker builds the same again.
    """

    mode: str
    leeway: float = 0.0  # how far rounding may put it from the user's function
    margin: float = 0.0  # for a compiled constraint: within this of zero, the user's function decides
    sources: SourceTexts | None = None  # since a worker may lack the user's files
    obstacle: Obstacle | None = None  # why it stays in Python


@dataclass
class _Role:
    """A role is the cost or one constraint, with the obstacles that its faster forms have met."""

    problem: Problem
    landscape: Landscape
    title: str
    function: UserFunction
    values: slice  # its own, among the cost and all entries
    obstacles: dict[str, Obstacle] = field(default_factory=dict)  # by mode
    is_last_resort: bool = False  # nothing but Python is left after the current form

    def part(self, mode: str) -> Part:
        """Return the function in this form, or raise what prevents that."""
        if mode == PYTHON:
            return PythonFunction(self.function.size)
        return compile_whole(self.function) if mode == COMPILED else trace(self.function)

    def candidates(self) -> Iterator[Part]:
        """Yield the forms to try, the quickest first and Python last."""
        graph = self.attempt(DERIVED)
        if isinstance(graph, TracedFunction) and not self._is_slower(graph, 1):
            yield graph
        if not isinstance(self.obstacles.get(DERIVED), SideEffect):
            self.is_last_resort = True
            yield from filter(None, [self.attempt(COMPILED)])
        is_right = DERIVED not in self.obstacles or self.obstacles[DERIVED].reason == SLOWER
        if isinstance(graph, TracedFunction) and is_right and not self._is_slower(graph, 30):
            yield graph
        yield self.part(PYTHON)

    def obstacle(self) -> Obstacle:
        """Say why the function stays in Python. A program can do the most, so what stopped it says that best."""
        found = self.obstacles.get(COMPILED) or self.obstacles[DERIVED]
        return type(found)(f"{self.title} cannot be compiled ({found})")

    def attempt(self, mode: str) -> Part | None:
        """Return the function in this form, or note the obstacle and return None."""
        try:
            return self.part(mode)
        except Exception as error:  # whatever a user's data does to the compiler, the function can still be called
            self.obstacles[mode] = error if isinstance(error, Obstacle) else Obstacle(cause(error).splitlines()[0])
            return None

    def _is_slower(self, graph: TracedFunction, times: int) -> bool:
        """Tell whether following a move takes more than this many times the work of a whole call."""
        most, program = times * (graph.elements + FEW_TERMS), program_for(self.problem, [graph])
        return (
            program.visits(self.problem.size) > most and program.visits(checking.places_changed(self.landscape)) > most
        )


def choose(problem: Problem, landscape: Landscape, is_timed: bool = False) -> tuple[list[Form], Landscape]:
    """Choose the forms of the cost and of each constraint, and return them with the landscape that has them.

    Raises an Obstacle if all stay in Python. If the runs are timed, their rows depend on the clock in any case.
    """
    roles = _roles(problem, landscape)
    candidates = [role.candidates() for role in roles]
    parts = list(map(next, candidates))
    while True:
        _require_some_gain(problem, roles, parts)
        try:
            link = Link(problem, landscape, parts)
        except Exception as error:
            raise Obstacle(f"the code for {problem.name} could not be generated ({cause(error)})") from error
        found = checking.compare(link)
        forms = [_form(role, part, found) for role, part in zip(roles, parts, strict=True)]
        obstacles = [_disagreement(*each, found) for each in zip(roles, parts, forms, strict=True)]
        obstacles = obstacles if any(obstacles) else _reluctance(roles, parts, found)
        if not any(obstacles):
            if found.is_slower:
                _give_way_to_python(found, bool(landscape.inform) or not (is_timed or found.is_identical))
            return forms, _finished(link, parts, forms)
        for i, obstacle in enumerate(obstacles):
            if obstacle:
                roles[i].obstacles[forms[i].mode] = obstacle
                parts[i] = next(candidates[i])


def has_a_form(problem: Problem, landscape: Landscape) -> bool:
    """Tell whether all of the functions have a faster form for `choose` to check. None of them is called."""
    try:
        return all(role.attempt(COMPILED) or role.attempt(DERIVED) for role in _roles(problem, landscape))
    except Obstacle:
        return False


def rebuild(problem: Problem, landscape: Landscape, forms: list[Form]) -> Landscape:
    """Build the landscape that `choose` gave again, in another process."""
    roles = _roles(problem, landscape)
    for role, form in zip(roles, forms, strict=True):
        role.function.knowledge.sources.update(form.sources or {})
    parts = [role.part(form.mode) for role, form in zip(roles, forms, strict=True)]
    return _finished(Link(problem, landscape, parts), parts, forms)


def _roles(problem: Problem, landscape: Landscape) -> list[_Role]:
    if problem.cost_mode != PYTHON:
        raise Inapplicable("the cost is vectorized" if problem.vectorized else "a Command is a program of its own")
    if problem.noisy:
        raise Obstacle("the cost draws random numbers")
    return [
        _Role(problem, landscape, title, function, values)
        for (title, _, values), function in zip(problem.functions(), user_functions(problem), strict=True)
    ]


def _require_some_gain(problem: Problem, roles: list[_Role], parts: list[Part]) -> None:
    """Raise the obstacle if compiling only some functions is pointless or unsafe.

    All functions stay in Python if one changes what the others may read, or if results are remembered.
    """
    obstacles = [role.obstacle() for role, part in zip(roles, parts, strict=True) if isinstance(part, PythonFunction)]
    for each in obstacles:
        if len(obstacles) == len(roles) or problem.cache or isinstance(each, OutsideChange):
            raise each


def _finished(link: Link, parts: list[Part], forms: list[Form]) -> Landscape:
    for part, form in zip(parts, forms, strict=True):
        if isinstance(part, WholeFunction):
            part.margin[0] = form.margin
    return replace(link.landscape(), leeway=forms[0].leeway)


def _give_way_to_python(found: checking.Comparison, can_change_rows: bool) -> None:
    reason = f"its machine code takes {found.slowness:.1f} times as long as Python"
    if not can_change_rows:
        raise Obstacle(f"the cost gains nothing from compiling: {reason}")
    note(f"hint: compile = false would be quicker for this cost, since {reason}")


def _form(role: _Role, part: Part, found: checking.Comparison) -> Form:
    if isinstance(part, PythonFunction):
        return Form(PYTHON, obstacle=role.obstacle())
    ours, theirs = (rows[found.verdicts == SURE, role.values] for rows in (found.ours, found.theirs))
    is_finite = np.isfinite(ours) & np.isfinite(theirs)
    ours, theirs = ours[is_finite], theirs[is_finite]
    sources = role.function.knowledge.sources
    scale = float(np.abs(theirs).max(initial=0))
    if isinstance(part, TracedFunction):
        errors = (min(node.span.error, node.span.margin + 1e-5 * scale) for node, _ in part.results)
        return Form(DERIVED, max(errors, default=0.0), 0.0, sources)
    # A program adds up an array in another order than NumPy. A plain loop comes out the same to the last bit.
    is_whole = (theirs == np.floor(theirs)).all() and scale < 2**53
    leeway = 0.0 if is_whole and not part.has_float32 else scale * (1e-5 if part.has_float32 else 1e-10)
    return Form(COMPILED, leeway, 256 * float(np.abs(ours - theirs).max(initial=0)) * (role.values.start > 0), sources)


def _disagreement(role: _Role, part: Part, form: Form, found: checking.Comparison) -> Obstacle | None:
    """Return an obstacle if a form is sure of a value that is not Python's."""
    if isinstance(part, PythonFunction):
        return None
    ours, theirs = found.ours[:, role.values], found.theirs[:, role.values]
    is_sure = (found.verdicts == SURE) & (found.ours[:, 0] > -np.inf)
    for row, entry in np.argwhere(~np.isclose(ours, theirs, 2.0**-50, form.leeway) & is_sure[:, None])[:1]:
        other = "fails" if np.isnan(theirs[row, entry]) else f"gives {theirs[row, entry]:.12g}"
        x = shown(found.solutions[row].tolist())
        return Obstacle(f"{form.mode}, it gives {ours[row, entry]:.12g} at {x}, where Python {other}")
    return None


def _reluctance(roles: list[_Role], parts: list[Part], found: checking.Comparison) -> list[Obstacle | None]:
    """Return an obstacle for each function that hands too many solutions to Python.

    Of the graphs, the first is blamed.
    """
    unexplained = (found.verdicts == UNKNOWN) & ~np.isnan(found.theirs).any(axis=1)
    obstacles: list[Obstacle | None] = [None] * len(parts)
    for i, part in enumerate(parts):
        if isinstance(part, WholeFunction):
            own = np.array(
                [is_open and part.hands_back(x) for is_open, x in zip(unexplained, found.solutions, strict=True)]
            )
            if own.mean() > MOST_HANDED_BACK[COMPILED]:
                obstacles[i] = Obstacle(f"{part.latest_failure()}, for most of the solutions that were checked")
            unexplained &= ~own
    for i, part in enumerate(parts):
        if isinstance(part, TracedFunction) and not part.faults.is_constant:
            if unexplained.mean() > MOST_HANDED_BACK[COMPILED if roles[i].is_last_resort else DERIVED]:
                obstacles[i] = Obstacle(SLOWER)
            break
    return obstacles
