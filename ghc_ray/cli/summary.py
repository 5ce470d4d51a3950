"""ghc-ray summary"""

from typing import TYPE_CHECKING, Annotated

import typer

from ghc_ray.cli import console
from ghc_ray.cli.options import FolderArgument, FormatOption
from ghc_ray.plain_text import printable
from ghc_ray.results.tables import Format, Row, label, render
from ghc_ray.waiting import waiting

if TYPE_CHECKING:
    from ghc_ray.results.storage.manifest import Manifest


def summary(
    folder: FolderArgument,
    form: FormatOption = Format.table,
    best: Annotated[bool, typer.Option("--best", help="Show the best solution instead.")] = False,
) -> None:
    """Print each configuration's mean and best cost. Works while the study runs."""
    if not best:
        print_summary(folder, form)
        return
    with console.reporting(), waiting("reading the results"):
        from ghc_ray.results.report.describing import describe_best
        from ghc_ray.results.storage.store import Store

        text = describe_best(Store.open(folder))
    print(printable(text, keep="\n"))


def print_summary(location: str, form: Format) -> list[Row]:
    with console.reporting(), waiting("reading the results"):
        from ghc_ray.results.statistics.summary import summarise
        from ghc_ray.results.storage.store import Store

        store = Store.open(location)
        rows = summarise(store)
    print(render(rows, form), flush=True)
    if form == Format.table and (verdict := _verdict(store.manifest, rows)):
        print(f"\n{printable(verdict)}", flush=True)
    stored, planned = sum(row["replications"] for row in rows), len(rows) * store.manifest.replications
    if stored < planned:
        console.note(f"unfinished: {stored:,} of {planned:,} runs are stored")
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
