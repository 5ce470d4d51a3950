"""The commands `ghc-ray compare`, `report`, `export` and `replay`."""

import enum
import math
import sys
from typing import Annotated

import typer

from ghc_ray.cli import console
from ghc_ray.cli.options import ColumnsOption, FolderArgument, FormatOption
from ghc_ray.cli.printing import print_table
from ghc_ray.common.plain_text import printable
from ghc_ray.common.waiting import waiting
from ghc_ray.errors import InputError, shown
from ghc_ray.results.report import fitting
from ghc_ray.results.tables import Format, as_json, render

MANY_ROWS = 10
_SPARE = ("p_value", "effect_size", "pairs")


class Picture(enum.StrEnum):
    svg = "svg"
    pdf = "pdf"


def compare(
    folder: FolderArgument,
    by: Annotated[str, typer.Option(metavar="SETTING", help="The setting to compare, or several, as in K,N.")],
    ranks: Annotated[bool, typer.Option("--ranks", help="Print only the mean ranks across instances.")] = False,
    form: FormatOption = Format.table,
    columns: ColumnsOption = None,
) -> None:
    """Test which values of a setting are really better.

    Each pair of values is compared run by run, within each combination of the other settings.
    """
    with console.reporting(), waiting("comparing"):
        from ghc_ray.results.experiment.experiment import Experiment
        from ghc_ray.results.statistics import comparison
        from ghc_ray.results.storage.store import Store

        experiment = Experiment(Store.open(folder))
        rows = [] if ranks else comparison.compare(experiment, by)
        across = comparison.ranks(experiment, by) if ranks or form == Format.table else []
        if ranks and not across:
            raise InputError("mean ranks need the same values to have run on two or more instances")
    if ranks or form in (Format.json, Format.csv):
        print_table(across if ranks else rows, form, columns or "all")
        return
    table = [{name: value for name, value in row.items() if name != "conclusion"} for row in rows]
    table = rows if columns and columns != "all" else table
    print_table(table, form, columns or (None if form == Format.table and sys.stdout.isatty() else "all"), _SPARE)
    if form == Format.table:
        others = comparison.others_of(experiment.manifest, comparison.names_of(by, experiment.manifest))
        print("", *(printable(comparison.in_context(row, others)) for row in rows), sep="\n")
        if across:
            print("\nAcross instances (rank 1 is best):", render(fitting.in_full(across), form), sep="\n")
        if len(rows) > MANY_ROWS:
            console.note(
                f"each of these {len(rows):,} tests stands alone; `ghc-ray rank {folder}` pools their evidence"
            )


def report(
    folder: FolderArgument,
    output: Annotated[str, typer.Option(metavar="FILE.html", help="The page to write, here or at an s3:// address.")],
    figures: Annotated[str | None, typer.Option(metavar="DIR", help="Also save each figure there.")] = None,
    figure_format: Annotated[Picture, typer.Option(help="For --figures.")] = Picture.svg,
) -> None:
    """Write the conclusion, tables and figures as one page."""
    with console.reporting():
        from ghc_ray.api.results import Results
        from ghc_ray.results.report.figures.drawing import save
        from ghc_ray.results.storage.output import Output

        results = Results(folder)
        with waiting("writing the report"):
            results.report(output)
        if figures:
            with waiting("saving the figures"):
                for name, figure in results.figures().items():
                    save(figure, Output.within(figures, f"{name}.{figure_format}"))
    console.note(f"written to {output}")


def export(
    folder: FolderArgument,
    output: Annotated[str, typer.Option(metavar="DIR", help="A new folder for the files.")],
) -> None:
    """Write the traces in IOHanalyzer's format."""
    with console.reporting(), waiting("writing the traces"):
        from ghc_ray.results.report.ioh import write_traces
        from ghc_ray.results.storage.store import Store

        runs = write_traces(Store.open(folder), output)
    console.note(f"{runs:,} runs written to {output}")


def replay(
    folder: FolderArgument,
    config: Annotated[str, typer.Option(metavar="ID", help="An id from the summary, or its beginning.")],
    replication: Annotated[int, typer.Option(metavar="R", min=0, max=2**62, help="Which of its runs.")] = 0,
    form: FormatOption = Format.table,
) -> None:
    """Repeat one stored run, and check that it matches.

    This runs the study's code, and prints the costs along the way.
    """
    with console.reporting(), waiting("repeating the run"):
        from ghc_ray.results.storage.store import Store
        from ghc_ray.runtime.replay import replay

        again = replay(Store.open(folder), config, replication, {})
    trace = again.trace_points or []
    if form == Format.json:
        print(
            as_json(
                {
                    "matches": not again.differences,
                    "differences": again.differences,
                    "best_cost": again.best_cost,
                    "trace": trace,
                }
            )
        )
    elif trace:
        print(render(trace, form), flush=True)
        if again.best_cost_se and math.isfinite(again.best_cost):
            console.note(f"these costs are single draws; the best design's mean over fresh ones is {again.best_cost:g}")
    for name, (stored, new) in again.differences.items():
        console.note(f"{name} differs: stored {shown(stored)}, now {shown(new)}")
    if again.differences:
        raise typer.Exit(console.FAILED)
    console.note("the run matches the stored one")
