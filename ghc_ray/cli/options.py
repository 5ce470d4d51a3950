"""Arguments and options that several commands share."""

from typing import Annotated

import typer

from ghc_ray.results.tables import Format

StudyArgument = Annotated[str, typer.Argument(metavar="STUDY", help="A TOML file, or a shipped workload's name.")]
FolderArgument = Annotated[str, typer.Argument(metavar="DIR", help="A results folder.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the data.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Replace a setting, as in K=50 or sweep.N=[100,200]."),
]
RetryOption = Annotated[bool, typer.Option("--retry-failed", help="Run failed replications again.")]
WorkersOption = Annotated[
    int | None,
    typer.Option(
        help="Worker processes: by default every core, once that repays. 0 runs in this process.", show_default=False
    ),
]
ColumnsOption = Annotated[
    str | None, typer.Option("--columns", metavar="A,B", help="The columns to print, or all. Default: those that fit.")
]
RaceOption = Annotated[bool, typer.Option("--race", help="Stop running combinations that are clearly worse.")]
AddressOption = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Run on an existing Ray cluster, or give auto.")
]
