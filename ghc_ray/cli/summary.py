"""The command `ghc-ray summary`."""

from typing import TYPE_CHECKING, Annotated

import typer

from ghc_ray.cli import console
from ghc_ray.cli.options import ColumnsOption, FolderArgument, FormatOption
from ghc_ray.cli.printing import print_table
from ghc_ray.cli.rank import ROWS, print_conclusion
from ghc_ray.common.plain_text import printable
from ghc_ray.common.waiting import waiting
from ghc_ray.results.tables import Format, Row, label

if TYPE_CHECKING:
    from ghc_ray.results.storage.manifest import Manifest


def summary(
    folder: FolderArgument,
    form: FormatOption = Format.table,
    best: Annotated[
        bool, typer.Option("--best", help="Show the best solution instead, or with goals the front.")
    ] = False,
    columns: ColumnsOption = None,
) -> None:
    """Print each configuration's mean and best cost. Works while the study runs."""
    if best:
        _print_best(folder, form, columns)
    else:
        print_summary(folder, form, columns)


def _print_best(location: str, form: Format, columns: str | None) -> None:
    """Print the best solution as a description, or as rows if a format or columns were asked for."""
    with console.reporting(), waiting("reading the results"):
        from ghc_ray.results.report.calling import front_rows
        from ghc_ray.results.report.describing import best_as_rows, describe_best
        from ghc_ray.results.storage.store import Store

        store = Store.open(location)
        is_for_reading = form == Format.table and not columns
        best = front_rows(store) or (describe_best(store) if is_for_reading else best_as_rows(store))
    if isinstance(best, str):
        print(printable(best, keep="\n"))
    else:
        print_table(best, form, columns or "all")


def print_summary(location: str, form: Format, columns: str | None = None, *, concludes: bool = False) -> list[Row]:
    """Print a folder's summary, and return its rows.

    With `concludes`, the conclusion comes first, and the table is short.
    """
    with console.reporting(), waiting("reading the results"):
        from ghc_ray.results.report.calling import front_rows
        from ghc_ray.results.report.describing import describe_best
        from ghc_ray.results.statistics.summary import best_first, summarise
        from ghc_ray.results.storage.store import Store
        from ghc_ray.results.tuning.findings import findings_of

        store = Store.open(location)
        rows, manifest = summarise(store), store.manifest
        findings = None if form in (Format.csv, Format.json) else findings_of(store)
    if findings is None:
        print_table(rows, form, columns)
    elif concludes and form == Format.table:
        print_conclusion(findings)
        is_pooled = len(findings.design.instances) > 1 < len(findings.design.combinations) and not findings.obstacle
        if not columns and (front := front_rows(store)):
            print_table(front, form, None, most=2 * ROWS)
        elif len(store.calls) and findings.experiment.costs.size == 1 and not columns:
            if store.calls["cost"].null_count < len(store.calls):
                print(printable(describe_best(store), keep="\n"), flush=True)
        elif is_pooled and not columns:
            print_table(findings.ranking.rows(), form, None, most=ROWS)
        else:
            print_table(best_first(rows, findings), form, columns, findings.design.following, ROWS)
    else:
        print_table(best_first(rows, findings), form, columns, findings.design.following)
        if form == Format.table and not manifest.is_selective and (verdict := _verdict(manifest, rows)):
            print(f"\n{printable(verdict)}", flush=True)
    stored, planned = sum(row["replications"] for row in rows), len(rows) * manifest.replications
    if stored < planned and not manifest.is_selective:
        console.note(f"unfinished: {stored:,} of {planned:,} runs are stored")
    elif stored < planned and not concludes:
        how, rank = "raced" if manifest.raced else "tuned", f"`ghc-ray rank {location}`"
        console.note(f"{how}: these means are over unequal replications; {rank} compares them fairly")
    return rows


def _verdict(manifest: "Manifest", rows: list[Row]) -> str | None:
    from ghc_ray.results.statistics.summary import leaders, most_feasible

    def named(config: str) -> str:
        (entry,) = (entry for entry in manifest.configurations if entry.config == config)
        return (
            f"{config} ({label(entry.settings, [name for name in manifest.varying() if name not in entry.calibrated])})"
        )

    if row := most_feasible(rows):
        return f"None is always feasible. Most often, in {row['feasible']:.0%} of its runs: {named(row['config'])}"
    if len(best := leaders(manifest, rows)) > 1:
        return f"Lowest mean (a tie): {', '.join(best[:10])}" + f" and {len(best) - 10:,} more" * (len(best) > 10)
    return f"Lowest mean: {named(best[0])}" if best else None
