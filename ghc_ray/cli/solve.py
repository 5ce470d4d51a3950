"""The command `ghc-ray solve`."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from ghc_ray.cli import console
from ghc_ray.cli.options import FormatOption, SetOption
from ghc_ray.errors import InputError, warn
from ghc_ray.results.tables import Format, Row, as_json, render

SECONDS = 5


def solve(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="Points or a distance matrix, TSPLIB, QAPLIB, Gset or a QUBO; or model.py:name."
        ),
    ],
    seconds: Annotated[float | None, typer.Option(help="How long to search. Default: 5.")] = None,
    output: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write the solution in the instance's format, or a model's as JSON."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Another number gives other runs.")] = 0,
    workers: Annotated[int | None, typer.Option(min=0, help="Cores: by default all, from 2 seconds up.")] = None,
    address: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Use this cluster's cores.")] = None,
    form: FormatOption = Format.table,
    problem: Annotated[
        str | None, typer.Option(metavar="KIND", help="tsp, qap, maxcut or qubo. Default: by the file.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="PLACE", help="A route's first place: its name or number.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="PLACE", help="Its last place, or any for an open path.")] = None,
    assignments: SetOption = None,
) -> None:
    """Find a good solution for one instance or for your own problem. Ctrl-C gives the best so far."""
    with console.reporting():
        from ghc_ray.results.storage.output import Output
        from ghc_ray.runtime.choosing import check_workers
        from ghc_ray.study.source import assignment

        check_workers(workers, address)
        written, path = Output(output) if output else None, Path(file.rpartition(":")[0] if ".py:" in file else file)
        if output and Path(output).expanduser().resolve() == path.resolve():
            raise InputError(f"--output {output}: expected a file other than the instance")
        if file.endswith(".py"):
            raise InputError(f"{file}: name the problem in it, as in {file}:problem")
        options = {"problem": problem, "start": start, "end": end}
        settings = dict(map(assignment, assignments or ())) | {name: v for name, v in options.items() if v is not None}
        find = _for_a_model if ".py:" in file else _for_an_instance
        answer = find(_Request(file, seconds, seed, workers, address, settings, output))
    if form == Format.json:
        print(as_json(answer.row))
    else:
        print(answer.shown if form == Format.table else render([answer.row], form))
    if written:
        with console.reporting():
            written.write(answer.text.encode())
    if answer.is_interrupted:
        raise typer.Exit(console.INTERRUPTED)


class _Request(NamedTuple):
    file: str
    seconds: float | None
    seed: int
    workers: int | None
    address: str | None
    settings: dict[str, Any]
    output: str | None


class _Answer(NamedTuple):
    row: Row
    shown: str  # for a person
    text: str  # of the file that --output names
    is_interrupted: bool


def _for_an_instance(request: _Request) -> _Answer:
    from ghc_ray.runtime.answer.for_a_file import best_within

    file, seconds, seed, workers, address, settings, output = request
    seconds = SECONDS if seconds is None else seconds
    text, found, listing = best_within(Path(file), seconds, seed, workers, settings, console.note, address)
    if found.warning:
        warn(found.warning)
    if found.interrupted:
        console.note("interrupted; this is the best so far")
    lines = [
        f"best_cost      {found.cost:.15g}",
        f"evaluations    {found.evaluations:,}",
        "best_solution  " + (f"written to {output}" if output else " ".join(map(str, found.solution))),
        *["", listing] * bool(listing and not output),
    ]
    row = {"best_cost": found.cost, "evaluations": found.evaluations, "best_solution": found.solution}
    return _Answer(row, "\n".join(lines), text, found.interrupted)


def _for_a_model(request: _Request) -> _Answer:
    from ghc_ray.runtime.answer import solving
    from ghc_ray.runtime.answer.searching import Where
    from ghc_ray.runtime.progress import showing_best
    from ghc_ray.spaces.legend import storable
    from ghc_ray.study.reading import read

    file, seconds, seed, workers, address, settings, output = request
    if output and not output.lower().endswith(".json"):
        raise InputError(
            f"--output {output}: a model's design is written as JSON, so expected a file that ends in .json"
        )
    if "problem" in settings:
        raise InputError(f"the problem is given twice: as {file}, and as {settings['problem']}")
    has_length = seconds is not None or settings.keys() & {"seconds", "patience", "budget", "N"}
    study = read(None, {"problem": file, "seed": seed, "seconds": seconds if has_length else SECONDS} | settings)
    with showing_best(None) as show:
        best = solving.solve(study, Where(workers, address).with_all_cores(study.configurations[0].seconds), show)
    row = {name: getattr(best, name) for name in ("best_cost", "violation", "evaluations", "best_solution")}
    design = storable(best.design)
    return _Answer(row | {"design": design}, best.describe(), as_json(design) + "\n", best.interrupted)
