"""The `ghc-ray` command. Its modules import the rest of the package late, so that `--help` is quick."""

import io
import sys
from typing import Annotated

import typer

from ghc_ray.cli.analyze import analyze
from ghc_ray.cli.conclude import compare, export, replay, report
from ghc_ray.cli.rank import rank
from ghc_ray.cli.run import run
from ghc_ray.cli.solve import solve
from ghc_ray.cli.submit import job, submit
from ghc_ray.cli.summary import summary
from ghc_ray.cli.tune import tune
from ghc_ray.cli.workloads import workloads
from ghc_ray.common.package import VERSION

app = typer.Typer(
    help="Search for good solutions to hard problems, and find out which search works best.\n\n"
    "To begin: ghc-ray run tsp-rules --out results/first",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (run, tune, solve, summary, rank, compare, report, export, replay, analyze, submit, job, workloads):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ghc-ray {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line, with output that no character can make fail."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="ghc-ray")
