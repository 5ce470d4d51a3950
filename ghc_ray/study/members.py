"""Resolving the settings of problems that have members: sequences, and sets."""

from ghc_ray.errors import InputError, shown, warn, within
from ghc_ray.problems.problem import Problem
from ghc_ray.problems.sets.related import Related
from ghc_ray.problems.sets.sequence_set import SequenceSet
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.sequences.space import Sequences
from ghc_ray.study.catalog import Catalog


def as_set(problem: Problem | Related, catalog: Catalog) -> Related:
    if isinstance(problem, Related):
        return problem
    space = problem.space
    if not isinstance(space, Sequences):
        raise InputError("algorithm = 'sghc' needs a set of problems: 'mtsp', a ProblemSet, or a space of Sequences")
    with within("algorithm = 'sghc'"):
        return catalog.once(("set", id(problem)), lambda: SequenceSet(problem, space))


def options(choices: Choices, problem: Problem | Related, catalog: Catalog) -> Settings:
    if isinstance(problem, Related):
        return {}
    space = problem.space
    if not isinstance(space, Sequences):
        return {}
    if "sequence" in choices.given:
        with within(f"sequence = {shown(choices.given['sequence'])}"):
            choices.settings["sequence"] = space.name_of(space.mask_of(choices.given["sequence"]))
        return {"sequence": choices.settings["sequence"]}
    if problem.has_own_move(choices.settings["neighborhood"]):
        return {}
    switch = choices.given.get("switch") or catalog.once(("switch", id(space)), space.default_switch)
    switch = choices.settings["switch"] = space.checked_switch(switch)

    def check() -> None:
        if pair := space.cut_off(switch):
            warn(f"switch = {switch} cannot reach every valid sequence: it never leads from {pair[0]} to {pair[1]}")

    catalog.once(("reach", repr((space.processes, space.masks, switch))), check)
    return {"switch": switch}
