"""The command `ghc-ray tune`."""

from typing import TYPE_CHECKING, Annotated

import typer

from ghc_ray.cli import console
from ghc_ray.cli.options import (
    AddressOption,
    ColumnsOption,
    FormatOption,
    RetryOption,
    SetOption,
    StudyArgument,
    WorkersOption,
)
from ghc_ray.cli.printing import print_table
from ghc_ray.cli.rank import print_conclusion
from ghc_ray.cli.run import exit_as_failed
from ghc_ray.common.plain_text import counted
from ghc_ray.results.tables import Format

if TYPE_CHECKING:
    from ghc_ray.tuning.tuner import Tuner

ROWS = 8


def tune(
    study: StudyArgument,
    out: Annotated[str, typer.Option(metavar="DIR", help="A folder for the results, or an s3:// address.")],
    runs: Annotated[int, typer.Option(metavar="N", help="The most runs to make. It can be raised later.")],
    workers: WorkersOption = None,
    address: AddressOption = None,
    assignments: SetOption = None,
    retry_failed: RetryOption = False,
    form: FormatOption = Format.table,
    columns: ColumnsOption = None,
) -> None:
    """Search a sweep for its best settings, and confirm them.

    The sweep may be far too large to run, and may have ranges; `ghc-ray workloads rotor-tuning` prints such a study.
    The winner is compared with the defaults on instances or replications that the search never saw.
    """
    with console.reporting("interrupted; finished runs are stored, and the same command continues"):
        run_tuning(read_tuning(study, assignments, runs), out, workers, address, retry_failed)
    finish_tuning(out, form, columns)


def read_tuning(study: str, assignments: list[str] | None, runs: int) -> "Tuner":
    """Read a study with its --set options, as a tuning of at most this many runs."""
    from ghc_ray.study.source import assignment
    from ghc_ray.tuning.tuner import Tuner

    return Tuner(study, dict(map(assignment, assignments or ())), runs)


def run_tuning(tuner: "Tuner", out: str, workers: int | None, address: str | None, retry_failed: bool) -> None:
    """Make the tuning's missing runs while showing progress, and say how many were added."""
    from ghc_ray.results.storage.location import folder_at
    from ghc_ray.runtime import tuning
    from ghc_ray.runtime.progress import showing

    with showing(True) as observe:
        status = tuning.tune(
            tuner, folder_at(out), workers=workers, address=address, retry_failed=retry_failed, observe=observe
        )
    console.note(
        f"{counted(status.runs_done, 'run')} added to {out}" if status.runs else f"nothing is missing from {out}"
    )


def finish_tuning(out: str, form: Format, columns: str | None = None) -> None:
    """Print a tuning's conclusion and its best combinations, and exit as failed if any of its runs did."""
    with console.reporting():
        from ghc_ray.results.storage.store import Store
        from ghc_ray.results.tuning.findings import TunedFindings

        findings = TunedFindings(Store.open(out))
        rows = findings.ranking_rows() if findings.rounds else []
    if form == Format.table:
        print_conclusion(findings)
    print_table(rows, form, columns, most=ROWS)
    if findings.costs.failed:
        exit_as_failed()
