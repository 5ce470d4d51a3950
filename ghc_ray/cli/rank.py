"""ghc-ray rank"""

from typing import TYPE_CHECKING, Annotated

import typer

from ghc_ray.cli import console
from ghc_ray.cli.options import ColumnsOption, FolderArgument, FormatOption
from ghc_ray.cli.printing import print_lines, print_table
from ghc_ray.common.waiting import waiting
from ghc_ray.errors import InputError
from ghc_ray.results.report import fitting
from ghc_ray.results.tables import Format, render

if TYPE_CHECKING:
    from ghc_ray.results.statistics.findings import Findings

ROWS = 20


def rank(
    folder: FolderArgument,
    by: Annotated[
        str | None, typer.Option(metavar="FACTOR", help="A table of the instances by its values, with the best marked.")
    ] = None,
    effects: Annotated[bool, typer.Option("--effects", help="Print only what each factor does.")] = False,
    columns: ColumnsOption = None,
    form: FormatOption = Format.table,
) -> None:
    """Rank the combinations of the swept settings over all instances, and say what matters."""
    with console.reporting(), waiting("ranking"):
        from ghc_ray.results.storage.store import Store
        from ghc_ray.results.tuning.findings import findings_of

        if by and (effects or columns):
            raise InputError("--by prints a table of its own, so it cannot go with --effects or --columns")
        findings = findings_of(Store.open(folder))
        names = [name.strip() for name in by.split(",")] if by else []
        places = findings.best_by_level(names) if by else {}
        rows, factors = findings.ranking_rows(), findings.effect_rows()
        if effects and not factors:
            raise InputError("this study has no factor whose effect can be told; `compare` also tests params")
        if columns:
            fitting.chosen(factors if effects else rows, columns)  # a typo shows before anything is printed
    if by:
        print(render(findings.by_instance(places, ", ".join(names)), form, marks_least=True))
        others = [name for name in findings.design.factors if name not in names]
        for level, place in places.items():
            if text := findings.label(place, others):
                console.note(f"{level} is shown at its best, with {text}")
    elif effects:
        print_table(factors, form, columns)
    elif form == Format.table:
        print_conclusion(findings)
        print_table(rows, form, columns, most=ROWS)
        if factors:
            print()
            print_table(factors, form, None)
    else:
        print_table(rows, form, columns)
    if by or effects or form != Format.table:
        from ghc_ray.results.report.conclusion import basis_of_effects, cautions

        if effects and (basis := basis_of_effects(findings)):
            console.note(basis)
        for caution in cautions(findings):
            console.note(f"caution: {caution}")


def print_conclusion(findings: "Findings") -> None:
    from ghc_ray.results.report.conclusion import with_cautions

    with console.reporting(), waiting("drawing the conclusion"):
        lines = with_cautions(findings)
    print_lines([*lines, ""])
