"""The command `ghc-ray run`."""

import gc
import os
from typing import TYPE_CHECKING, Annotated

import typer

from ghc_ray.cli import console
from ghc_ray.cli.options import (
    AddressOption,
    ColumnsOption,
    FormatOption,
    RaceOption,
    RetryOption,
    SetOption,
    StudyArgument,
    WorkersOption,
)
from ghc_ray.cli.summary import print_summary
from ghc_ray.common.plain_text import counted
from ghc_ray.errors import InputError
from ghc_ray.results.tables import Format, Row, render

if TYPE_CHECKING:
    from ghc_ray.study.study import Study

ACCOUNTS = 10


def run(
    study: StudyArgument,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Required: a folder for the results, or an s3:// address.")
    ] = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    assignments: SetOption = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the study and list what would run.")] = False,
    retry_failed: RetryOption = False,
    form: FormatOption = Format.table,
    race: RaceOption = False,
    columns: ColumnsOption = None,
) -> None:
    """Run a study, or the part that is still missing.

    A study names a problem and the settings to try; `ghc-ray workloads tsp-rules` prints one. Every run is stored
    in the folder --out, and the conclusion is printed. After an interruption, the same command goes on.
    """
    with console.reporting("interrupted; finished runs are stored, as is any log, and the same command continues"):
        if not out and not dry_run:
            raise InputError("--out is missing: name a folder for the results")
        wanted = read_study(study, assignments)
        if dry_run:
            rows = _plan(wanted, out, workers, retry_failed)
        else:
            run_study(wanted, out or "", workers, address, retry_failed, race)
    if dry_run:
        print(render(rows, form))
    else:
        finish(out or "", form, columns)


def finish(out: str, form: Format, columns: str | None = None) -> None:
    """Print the conclusion of a study that has run, and exit as failed if any of its runs did."""
    if any(row["failed"] for row in print_summary(out, form, columns, concludes=True)):
        exit_as_failed()


def exit_as_failed() -> None:
    """Say where the causes of failed runs are, and exit with status 1."""
    console.note("some runs failed: the column `error` has the causes, and --retry-failed runs them again")
    raise typer.Exit(console.FAILED)


def read_study(study: str, assignments: list[str] | None) -> "Study":
    """Read a study with its --set options, and say how its instances' files were read."""
    from ghc_ray.study.reading import read
    from ghc_ray.study.source import assignment

    gc.freeze()  # the libraries' objects stay anyway, and collecting them would delay the exit
    wanted = read(study, dict(map(assignment, assignments or ())))
    accounts = dict.fromkeys((c.settings.get("instance"), c.model.problem.account) for c in wanted.configurations)
    lines = [f"read {os.path.basename(file)}: {account}" for file, account in accounts if file and account]
    for line in lines[:ACCOUNTS] + [f"and {len(lines) - ACCOUNTS:,} more instances"] * (len(lines) > ACCOUNTS):
        console.note(line)
    return wanted


def run_study(
    study: "Study", out: str, workers: int | None, address: str | None, retry_failed: bool, race: bool
) -> None:
    """Make the missing runs while showing progress, and say how many were added."""
    from ghc_ray.results.storage.location import folder_at
    from ghc_ray.runtime.execution import execute
    from ghc_ray.runtime.progress import showing

    with showing(True) as observe:
        status = execute(
            study,
            folder_at(out),
            workers=workers,
            address=address,
            retry_failed=retry_failed,
            race=race,
            observe=observe,
        )
    console.note(
        f"{counted(status.runs_done, 'run')} added to {out}" if status.runs else f"nothing is missing from {out}"
    )


def _plan(study: "Study", out: str | None, workers: int | None, retry_failed: bool) -> list[Row]:
    from ghc_ray.results.storage.location import folder_at
    from ghc_ray.runtime.execution import rehearse

    manifest, missing = rehearse(study, folder_at(out) if out else None, workers=workers, retry_failed=retry_failed)
    plain = [c for c in study.configurations if "budget" not in c.settings]
    proposals = sum(c.proposals * missing[c.id] for c in plain if not c.seconds)
    seconds = sum(c.seconds * missing[c.id] for c in plain if c.seconds)
    hedge = "" if all(c.seconds or c.algorithm.is_budget_exact(c.settings) for c in plain) else "roughly "
    work = [f"{hedge}{proposals:,} proposals"] * bool(proposals) + [f"{seconds:,.6g} seconds of search"] * bool(seconds)
    console.note(
        f"{counted(len(missing), 'configuration')} x {counted(study.replications, 'replication')}: "
        f"{counted(sum(missing.values()), 'run')} to do" + f", with {' and '.join(work)}" * bool(work)
    )
    unseen = {c.id: c.unseen_calls for c in study.configurations if c.unseen_calls}
    if budgets := sum(c.settings.get("budget", 0) * missing[c.id] for c in study.configurations):
        console.note(
            f"the runs with a budget call the cost at most {budgets:,} times in all, any stored calls included"
        )
    if unseen:
        console.note("beyond its proposals, each run makes extra_calls of the cost; setup_calls come once, before them")
    varying = manifest.varying()
    return [
        {"config": entry.config}
        | {name: entry.settings.get(name) for name in varying}
        | {name: entry.settings[name] or "calibrated" for name in entry.calibrated}
        | {"replications": study.replications, "missing": missing[entry.config]}
        | dict(zip(("extra_calls", "setup_calls"), unseen.get(entry.config, ()), strict=False))
        for entry in manifest.configurations
    ]
