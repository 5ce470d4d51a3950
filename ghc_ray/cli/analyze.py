"""The command `ghc-ray analyze`."""

from typing import Annotated

import typer

from ghc_ray.cli import console
from ghc_ray.cli.options import FormatOption, SetOption, StudyArgument
from ghc_ray.cli.run import read_study
from ghc_ray.common.waiting import waiting
from ghc_ray.results.tables import Format, render

_LOOPS_SHOWN = 10
_IN_WORDS = ("reachable", "local_search_property", "necessary_trend", "sufficient_trend")


def analyze(
    study: StudyArgument,
    assignments: SetOption = None,
    plot: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Draw the chance of being stuck in a local optimum, as .svg, .pdf or .png."),
    ] = None,
    form: FormatOption = Format.table,
) -> None:
    """Work out exactly what a search will do on a small problem."""
    with console.reporting():
        from ghc_ray.results.storage.output import Output
        from ghc_ray.runtime.resume import describe
        from ghc_ray.theory.studies import analyses, figure, figures, findings

        file = Output(plot) if plot else None
        wanted = read_study(study, assignments)
        found = analyses(wanted)
        varying = describe(wanted).varying()
        with waiting("working out the probabilities"):
            rows = [{"config": a.config} | {name: a.settings.get(name) for name in varying} | figures(a) for a in found]
            outer = [[loop._asdict() for loop in analysis.outer] for analysis in found]
        if file:
            from ghc_ray.results.report.figures.drawing import save

            save(figure(found), file)
    if form == Format.json:
        print(render([row | {"outer": loops} for row, loops in zip(rows, outer, strict=True)], form))
    elif form != Format.table:
        print(render(rows, form))
    else:
        print(render([{name: value for name, value in row.items() if name not in _IN_WORDS} for row in rows], form))
        for analysis, loops in zip(found, outer, strict=True):
            shown = sorted({round(i * (len(loops) - 1) / (_LOOPS_SHOWN - 1)) for i in range(_LOOPS_SHOWN)})
            print(f"\n{analysis.config}", render([loops[i] for i in shown], form), *findings(analysis), sep="\n")
