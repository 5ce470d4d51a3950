"""One HTML page for a study, which needs no other file and no network."""

import shlex
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from ghc_ray.common.plain_text import counted, printable
from ghc_ray.results.report import calling, fitting, tuned
from ghc_ray.results.report.conclusion import basis_of_effects, cautions, conclusion
from ghc_ray.results.report.describing import best_runs, describe_run
from ghc_ray.results.report.replaying import how_to_replay
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.statistics.summary import best_first, summarise
from ghc_ray.results.storage.manifest import Entry
from ghc_ray.results.tables import Row, readable, row_texts
from ghc_ray.results.tuning.findings import TunedFindings

ROWS, INSTANCES, VALUES, COLUMNS = 20, 20, 12, 8
LONGEST_SOLUTION, FRONT_ROWS = 6000, 200


class PageTable(NamedTuple):
    title: str
    head: list[str]
    rows: list[tuple[str, ...]]
    note: str


def page(findings: Findings) -> str:
    """Return the whole report as HTML."""
    from ghc_ray.results.report.figures.drawing import as_svg
    from ghc_ray.results.report.figures.gallery import gallery

    store, design, manifest = findings.store, findings.design, findings.store.manifest
    best, is_one_run = best_runs(store, design.instance_of), findings.experiment.costs.size == 1
    figures = {name: as_svg(each) for name, each in gallery(findings).items()}
    are_alike = design.factors and "ranking" not in figures and not np.isinf(findings.experiment.costs).any()
    if is_one_run or are_alike:  # the boxes would be points
        figures.pop("costs", None)
    errors = Counter(error for table in store.tables(["error"]) for error in table["error"].drop_null().to_pylist())
    first = next((row for row in best.values() if "call" not in row), None)
    return _template("page.html").render(
        _opening(findings),
        tables=[] if is_one_run else _tables(findings),
        front=_front(findings),
        front_figure=figures.pop("front", None),
        figures=[svg for name, svg in figures.items() if not name.startswith("best_solution")],
        pictures=[svg for name, svg in figures.items() if name.startswith("best_solution")],
        is_one_run=is_one_run,
        is_raced=manifest.raced,
        solutions=[
            (
                printable(design.instance_names[instance]),
                f"{row['best_cost']:,.10g}",
                printable(describe_run(store, row), keep="\n")[:LONGEST_SOLUTION],
            )
            for instance, row in list(best.items())[:INSTANCES]
        ],
        more_solutions=max(0, len(best) - INSTANCES),
        errors=[(printable(error)[:300], count) for error, count in errors.most_common(10)],
        failed_calls=calling.failures(store),
        failed=counted(errors.total(), "run"),
        common=[*_common(manifest.configurations), ("replications", str(manifest.replications))],
        folder=printable(shlex.quote(str(store.folder))),
        versions=manifest.versions,
        replay=first and printable(how_to_replay(store, first["config"], first["replication"])),
    )


def fragment(findings: Findings) -> str:
    """Return the conclusion and the main table as HTML, for a notebook."""
    return _template("fragment.html").render(_opening(findings), tables=_tables(findings)[:1])


def _template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True).get_template(name)


def _opening(findings: Findings) -> dict[str, object]:
    design, names = findings.design, findings.design.instance_names
    title = ", ".join(names) if len(names) == 1 or len(", ".join(names)) <= 60 else None
    problems = list(dict.fromkeys(entry.settings["problem"] for entry in design.instances))
    size = [
        f"{counted(len(design.combinations), 'combination')} of {', '.join(design.factors)}" * bool(design.factors),
        counted(len(names), "instance") * (len(names) > 1),
        "up to " * findings.store.manifest.raced + counted(findings.store.manifest.replications, "replication"),
    ]
    size = [tuned.size(findings)] if isinstance(findings, TunedFindings) else size
    is_one_run = findings.experiment.costs.size == 1
    return {
        "title": printable(title or f"{len(names):,} instances of {', '.join(problems[:3])}"),
        "size": "One run" if is_one_run else printable("; ".join(filter(None, size))),
        "conclusion": conclusion(findings),
        "cautions": cautions(findings),
    }


def _front(findings: Findings) -> PageTable | None:
    rows = calling.front_rows(findings.store)
    return _table("The front", rows, most=FRONT_ROWS) if rows else None


def _tables(findings: Findings) -> list[PageTable]:
    if isinstance(findings, TunedFindings):
        return [_table("Ranking", findings.ranking_rows())] if findings.rounds else []
    design, tables = findings.design, []
    if not findings.obstacle and design.factors:
        tables.append(_table("Ranking", findings.ranking.rows()))
        if findings.effects:
            table = _table("What matters", findings.effect_rows())
            tables.append(table._replace(note=f"{basis_of_effects(findings)} {table.note}".strip()))
        if len(findings.scores.instances) > 1:
            places = {str(i): place for i, place in enumerate(findings.ranking.order[:COLUMNS].tolist(), 1)}
            rows = findings.by_instance(places, "rank")
            cells = [tuple(row_texts(list(row.values()))) for row in rows[:200]]
            tables.append(PageTable("The best combinations, by instance", list(rows[0]), cells, ""))
    if len(design.instances) == 1 or not tables:
        summary = best_first(summarise(findings.store), findings)
        tables.append(_table("Summary", summary, design.following, ROWS // 2 if tables else ROWS))
    return tables


def _table(title: str, rows: list[Row], spare: list[str] | None = None, most: int = ROWS) -> PageTable:
    shown = fitting.fitted(rows[:most], fitting.PAGE_WIDTH + 10, spare or ())
    cut = f"The first {len(shown)} of {len(rows):,} rows" * (len(shown) < len(rows))
    cells = zip(*(readable([row[name] for row in shown]) for name in shown[0]), strict=True)
    return PageTable(
        title, list(map(printable, shown[0])), list(cells), "; ".join(filter(None, [cut, fitting.legend(shown)]))
    )


def _common(entries: list[Entry]) -> list[tuple[str, str]]:
    values: dict[str, list[object]] = {}
    for name, value in (item for entry in entries for item in entry.settings.items()):
        known = values.setdefault(name, [])
        if len(known) <= VALUES and value not in known:
            known.append(value)
    return [
        (printable(name), ", ".join(readable([v])[0] for v in known[:VALUES]) + ", …" * (len(known) > VALUES))
        for name, known in values.items()
    ]
