"""The setting `compile`: giving models their faster forms, and telling the user where that fails or would help."""

from collections.abc import Mapping, Sequence

from ghc_ray.common.plain_text import note
from ghc_ray.common.waiting import announced
from ghc_ray.errors import InputError
from ghc_ray.problems.costs import COMPILED, PYTHON
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.model import Model
from ghc_ray.study.preflight import user_code

HINTED_PROPOSALS, HINTED_SECONDS = 1_000_000, 10.0  # of all runs together


def prepare(configurations: Sequence[Configuration], runs: Mapping[str, int]) -> None:
    """Give each model that is to be compiled its faster forms, and tell the user what stays in Python.

    `runs` has the number that each configuration is about to make.
    """
    work: dict[Model, float] = {}
    for each in (each for each in configurations if runs[each.id]):
        length = each.seconds / HINTED_SECONDS if each.seconds else each.proposals / HINTED_PROPOSALS
        work[each.model] = work.get(each.model, 0.0) + runs[each.id] * length
    seeded = {each.model for each in configurations if not each.seconds}
    with announced("still compiling the cost, which is quicker next time; compile = false would start at once"):
        obstacles = [_choose_forms(m, m not in seeded) for m in work if m.compiles and m.forms is None]
    for obstacle in list(dict.fromkeys(filter(None, obstacles)))[:3]:
        note(f"running in Python, since {obstacle}; that is only slower, and compiling.md in the manual has remedies")
    timed = [each.model for each in configurations if each.seconds]
    if {model.digest for model in timed if model.forms} & {model.digest for model in timed if model.compiles is None}:
        note("only the longer runs are compiled, and so do far more in a second; set `compile` to treat all alike")
    unaware = [model for model in work if model.compiles is None and model.problem.cost_mode == PYTHON]
    if sum(work[model] for model in unaware) >= 1 and _would_compile(unaware[0]):
        note("hint: compile = true would make this cost many times as fast; a stored study then needs a new folder")


def _choose_forms(model: Model, is_timed: bool) -> str | None:
    """Choose the forms of one model's functions, and return the first obstacle, if there was one."""
    from ghc_ray.compiler.forms import choose
    from ghc_ray.compiler.obstacle import Inapplicable, Obstacle

    chosen, first = {}, None
    with user_code(model):
        for member, (problem, landscape) in enumerate(zip(model.problems, model.as_written, strict=False)):
            try:
                if problem.cost_mode != COMPILED:
                    chosen[member] = choose(problem, landscape, is_timed)
                    for form in chosen[member][0]:
                        if form.obstacle:
                            raise form.obstacle
            except Obstacle as obstacle:
                if model.must_compile and isinstance(obstacle, Inapplicable):
                    raise InputError(f"compile = true, but {obstacle}") from None
                first = first or str(obstacle)
    model.use_forms(chosen)
    return first


def _would_compile(model: Model) -> bool:
    from ghc_ray.compiler.forms import has_a_form

    with user_code(model):
        pairs = zip(model.problems, model.as_written, strict=False)
        return next((has_a_form(problem, each) for problem, each in pairs if problem.cost_mode == PYTHON), False)
