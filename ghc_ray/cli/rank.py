"""The command `ghc-ray rank`."""

from typing import TYPE_CHECKING, Annotated

import typer

from ghc_ray.cli import console
from ghc_ray.cli.options import ColumnsOption, FolderArgument, FormatOption
from ghc_ray.cli.printing import print_lines, print_table
from ghc_ray.common.waiting import waiting
from ghc_ray.errors import InputError
from ghc_ray.results.report import fitting
from ghc_ray.results.tables import Format, Row, render, with_least_marked

if TYPE_CHECKING:
    from ghc_ray.results.statistics.findings import Findings

ROWS = 20


def rank(
    folder: FolderArgument,
    by: Annotated[
        str | None,
        typer.Option(metavar="A[,B]", help="A table of the instances by A, or of A by B, with the best marked."),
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
        names = list(dict.fromkeys(map(str.strip, by.split(",")))) if by else []
        table, notes = _table_by(findings, names, form) if names else ([], [])
        rows, factors = findings.ranking_rows(), findings.effect_rows()
        if effects and not factors:
            raise InputError("this study has no factor whose effect can be told; `compare` also tests params")
        if columns:
            fitting.chosen(factors if effects else rows, columns)  # a typo shows before anything is printed
    if by:
        print(render(table, form), flush=True)
        for note in notes:
            console.note(note)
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


def _table_by(findings: "Findings", names: list[str], form: Format) -> tuple[list[Row], list[str]]:
    """Return a paper's table, and the notes that go with it."""
    from ghc_ray.results.report import two_way
    from ghc_ray.results.report.conclusion import measure_name
    from ghc_ray.results.statistics.two_way import cells_of, is_two_way

    is_data, factors = form in (Format.csv, Format.json), findings.design.factors
    if is_two_way(findings, names):
        cells = cells_of(findings, names)
        places = findings.best_by_level([name for name in names if name in factors])
        rows = two_way.as_data(cells, findings.scores) if is_data else two_way.for_reading(cells)
        notes = [] if is_data else [two_way.legend(measure_name(findings), form)]
    else:
        rows, notes = findings.by_instance(places := findings.best_by_level(names), ", ".join(names)), []
        rows = rows if is_data else list(map(with_least_marked, rows))
    others = {level: findings.label(place, [n for n in factors if n not in names]) for level, place in places.items()}
    return rows, notes + [f"{level} is shown at its best, with {text}" for level, text in others.items() if text]


def print_conclusion(findings: "Findings") -> None:
    """Print the conclusion with its cautions, and a blank line."""
    from ghc_ray.results.report.conclusion import with_cautions

    with console.reporting(), waiting("drawing the conclusion"):
        lines = with_cautions(findings)
    print_lines([*lines, ""])
