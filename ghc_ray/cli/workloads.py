"""The command `ghc-ray workloads`."""

from typing import Annotated

import typer

from ghc_ray.cli import console
from ghc_ray.cli.options import FormatOption
from ghc_ray.errors import InputError, either, suggestion
from ghc_ray.results.tables import Format, render
from ghc_ray.study import workloads as shipped


def workloads(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A workload, or a file that one uses.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """List the ready-made studies, or print one to start from."""
    studies = shipped.paths()
    if name is None:
        print(render([{"name": name, "about": shipped.headline(path)} for name, path in studies.items()], form))
        return
    with console.reporting():
        files = studies | shipped.models()
        if name not in files:
            raise InputError(f"there is no workload {name!r}; there are {either(studies)}.{suggestion(name, files)}")
        text = files[name].read_text(encoding="utf-8")
    print(text, end="")
    for file in shipped.models():
        if file != name and f'"{file}' in text:
            console.note(f"this uses {file}; get it with: ghc-ray workloads {file} > {file}")
