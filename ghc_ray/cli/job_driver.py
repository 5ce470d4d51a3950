"""What a submitted job runs on the cluster's head, in the folder that `submit` uploaded."""

import json
import os
import sys
from pathlib import Path

import typer

from ghc_ray.cli import console
from ghc_ray.cli.run import finish, run_study
from ghc_ray.cli.tune import finish_tuning, run_tuning
from ghc_ray.errors import InputError
from ghc_ray.results.storage.location import folder_at
from ghc_ray.results.tables import Format
from ghc_ray.runtime.ray import fetching
from ghc_ray.runtime.ray.jobs import python_version


def main() -> None:
    """Carry out the order that was uploaded: run its study, or print its results' files."""
    order = json.loads(Path("order.json").read_text())
    # The job's own folder is deleted when it ends.
    out = order["out"] if "://" in order["out"] else str(Path.home() / os.path.expanduser(order["out"]))
    if "known" in order:
        _print_files(out, set(order["known"]))
    else:
        _run(out, order["python"], order["retry_failed"], order["race"])


def _run(out: str, python: str, retry_failed: bool, race: bool) -> None:
    from ghc_ray.problems.usercode.shipping import unpack
    from ghc_ray.tuning.tuner import Tuner

    with console.reporting("stopped; finished runs are stored, and submitting again continues"):
        if python != python_version():
            raise InputError(f"the cluster runs Python {python_version()}, and the study was sent from {python}")
        if isinstance(wanted := unpack(Path("study.pickle").read_bytes()), Tuner):
            run_tuning(wanted, out, None, "auto", retry_failed)
        else:
            run_study(wanted, out, None, "auto", retry_failed, race)
    (finish_tuning if isinstance(wanted, Tuner) else finish)(out, Format.table)


def _print_files(out: str, known: set[str]) -> None:
    with console.reporting():
        lines = list(fetching.printed(folder_at(out), known))
    print(*lines, sep="\n")


if __name__ == "__main__":
    try:
        main()
    except typer.Exit as ending:
        sys.exit(ending.exit_code)
