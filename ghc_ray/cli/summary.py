"""ghc-ray summary"""

from typing import Annotated

import typer

from ghc_ray.cli import console
from ghc_ray.cli.options import FolderArgument, FormatOption
from ghc_ray.plain_text import printable
from ghc_ray.results.tables import Format, Row, label, render


def summary(
    folder: FolderArgument,
    form: FormatOption = Format.table,
    best: Annotated[bool, typer.Option("--best", help="Show the best solution instead.")] = False,
) -> None:
    """Print each configuration's mean and best cost. Works while the study runs."""
    if not best:
        print_summary(folder, form)
        return
    with console.reporting():
        from ghc_ray.results.report.describing import describe_best
        from ghc_ray.results.storage.store import Store

        text = describe_best(Store.open(folder))
    print(printable(text, keep="\n"))


def print_summary(location: str, form: Format) -> list[Row]:
    with console.reporting():
        from ghc_ray.results.statistics.summary import leaders, summarise
        from ghc_ray.results.storage.store import Store

        store = Store.open(location)
        rows = summarise(store)
    print(render(rows, form), flush=True)
    if form == Format.table and (best := leaders(store.manifest, rows)):
        names = ", ".join(best[:10]) + f" and {len(best) - 10:,} more" * (len(best) > 10)
        if len(best) == 1:
            (entry,) = (entry for entry in store.manifest.configurations if entry.config == best[0])
            chosen = [name for name in store.manifest.varying() if name not in entry.calibrated]
            names += f" ({label(entry.settings, chosen)})"
        print(f"\nLowest mean{' (a tie)' * (len(best) > 1)}: {printable(names)}", flush=True)
    stored, planned = sum(row["replications"] for row in rows), len(rows) * store.manifest.replications
    if stored < planned:
        console.note(f"unfinished: {stored:,} of {planned:,} runs are stored")
    return rows
