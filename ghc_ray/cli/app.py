"""The `ghc-ray` command. Its modules import the rest of the package late, so that `--help` is quick."""

import io
import sys

import typer

from ghc_ray.cli.analyze import analyze
from ghc_ray.cli.conclude import compare, replay, report
from ghc_ray.cli.run import run
from ghc_ray.cli.solve import solve
from ghc_ray.cli.submit import job, submit
from ghc_ray.cli.summary import summary
from ghc_ray.cli.workloads import workloads

app = typer.Typer(
    help="Generalized hill climbing, replicated over your cores or a Ray cluster.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (run, solve, summary, compare, report, replay, analyze, submit, job, workloads):
    app.command()(command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="ghc-ray")
