"""The commands `ghc-ray submit` and `ghc-ray job`."""

from typing import TYPE_CHECKING, Annotated

import typer

from ghc_ray.cli import console
from ghc_ray.cli.options import FormatOption, RaceOption, RetryOption, SetOption, StudyArgument
from ghc_ray.cli.run import read_study
from ghc_ray.cli.summary import print_summary
from ghc_ray.cli.tune import finish_tuning, read_tuning
from ghc_ray.errors import InputError
from ghc_ray.results.tables import Format, render

if TYPE_CHECKING:
    from ghc_ray.runtime.ray.jobs import Jobs

ServerOption = Annotated[str, typer.Option(metavar="URL", help="The job server, as in http://head:8265.")]


def submit(
    study: StudyArgument,
    address: ServerOption,
    out: Annotated[str, typer.Option(metavar="DIR", help="An s3:// address, or a folder on the cluster's head.")],
    assignments: SetOption = None,
    retry_failed: RetryOption = False,
    detach: Annotated[bool, typer.Option("--detach", help="Print the job's id and return.")] = False,
    race: RaceOption = False,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Tune the study, in at most this many runs.")] = None,
) -> None:
    """Send a study or a tuning to a cluster through Ray Jobs, and follow it."""
    with console.reporting():
        from ghc_ray.problems.usercode.shipping import pack
        from ghc_ray.results.storage.location import check_location
        from ghc_ray.runtime.ray.jobs import Jobs

        check_location(out)
        if race and runs is not None:
            raise InputError("--runs asks for a tuning, which cannot go with --race")
        jobs = Jobs(address)
        wanted = read_study(study, assignments) if runs is None else read_tuning(study, assignments, runs)
        name = jobs.submit(pack(wanted), out, retry_failed, race)
    where = "" if "://" in out else " on the cluster's head" + " (below its home folder)" * (not out.startswith("/"))
    ask = f"ghc-ray job {name} --address {address}"
    console.note(f"submitted {name}; ask about it with: {ask}")
    console.note(f"the results go to {out}{where}; bring them here with: {ask} --fetch DIR")
    if detach:
        print(name)
    else:
        raise typer.Exit(_follow(jobs, name))


def job(
    name: Annotated[str, typer.Argument(metavar="JOB", help="The id that submit printed.")],
    address: ServerOption,
    follow: Annotated[bool, typer.Option("--follow", help="Show its output until it ends.")] = False,
    stop: Annotated[bool, typer.Option("--stop", help="Stop it. Finished runs are kept.")] = False,
    form: FormatOption = Format.table,
    fetch: Annotated[
        str | None, typer.Option(metavar="DIR", help="Copy its results to this folder; with --follow, once it ends.")
    ] = None,
) -> None:
    """Follow or stop a submitted job, or fetch its results."""
    with console.reporting():
        from ghc_ray.runtime.ray.jobs import Jobs

        jobs = Jobs(address)
        if stop:
            jobs.stop(name)
        about = jobs.about(name)
        progress = [line for line in jobs.log(name).splitlines() if ", ETA " in line]
    status = _follow(jobs, name) if follow else 0
    if fetch and status != console.BAD_INPUT:
        _fetch(jobs, name, about["out"], fetch, form)
    elif not follow:
        print(render([about | {"progress": progress[-1] if progress else None}], form))
    raise typer.Exit(status)


def _fetch(jobs: "Jobs", name: str, out: str | None, here: str, form: Format) -> None:
    with console.reporting("interrupted; the same command fetches the rest"):
        from ghc_ray.results.storage import manifest
        from ghc_ray.results.storage.location import folder_at
        from ghc_ray.runtime.ray.fetching import fetch

        if not out:
            raise InputError(f"{name} is not a study that ghc-ray submitted, so it has no results")
        fetch(folder_at(here), lambda known: jobs.print_files(out, known))
        is_tuning = manifest.load(folder_at(here)).tuning is not None
    console.note(f"the results of {name} are in {here}")
    (finish_tuning if is_tuning else print_summary)(here, form)


def _follow(jobs: "Jobs", name: str) -> int:
    """Show a job's output until it ends, and return the exit status for this command."""
    with console.reporting(f"no longer following; {name} goes on"):
        for line in jobs.follow(name):
            console.note(line)
        about = jobs.about(name)
    if about["reason"] and about["exit_status"] != console.BAD_INPUT:
        console.note(f"{name} failed; Ray says: {about['reason']}")
    if about["status"] != "failed":
        return console.INTERRUPTED if about["status"] == "stopped" else 0
    return console.BAD_INPUT if about["exit_status"] == console.BAD_INPUT else console.FAILED
