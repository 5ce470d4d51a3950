"""One HTML page for a study, which needs no other file and no network."""

import math
import shlex
import warnings
from collections import Counter
from pathlib import Path

import jinja2

from ghc_ray.errors import InputError
from ghc_ray.plain_text import printable
from ghc_ray.results.report.describing import best_run, describe_best
from ghc_ray.results.report.figures import Figures, as_svg
from ghc_ray.results.statistics import comparison
from ghc_ray.results.statistics.summary import most_feasible, summarise
from ghc_ray.results.storage.manifest import Entry
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row, label, readable

ROWS, SENTENCES = 50, 6


def page(store: Store) -> str:
    manifest, summary = store.manifest, summarise(store)
    entries = manifest.configurations
    done = sum(row["replications"] for row in summary)
    best = best_run(store) if any(row["mean"] is not None for row in summary) else None
    shown = (
        summary
        if len(summary) <= ROWS
        else sorted(summary, key=lambda row: (row["mean"] is None, row["mean"] or 0))[:ROWS]
    )
    columns = {name: readable([row[name] for row in shown]) for name in summary[0]}
    errors = Counter(
        error for table in store.tables(["config", "error"]) for error in table["error"].drop_null().to_pylist()
    )
    with warnings.catch_warnings(record=True) as cautions:
        warnings.simplefilter("always")
        conclusions = _conclusions(store, summary)
    folder = printable(shlex.quote(str(store.folder)))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).render(
        problems=printable(
            ", ".join(
                list(dict.fromkeys(entry.settings.get("instance") or entry.settings["problem"] for entry in entries))[
                    :4
                ]
            )
        ),
        configurations=len(entries),
        replications=manifest.replications,
        missing=len(entries) * manifest.replications - done,
        conclusions=conclusions,
        cautions=list(dict.fromkeys(printable(str(caution.message)) for caution in cautions)),
        head=[printable(name) for name in columns],
        rows=list(zip(*columns.values(), strict=True)),
        figures=[as_svg(figure) for figure in Figures(store, summary).all().values()],
        best=best and printable(describe_best(store), keep="\n")[:6000],
        errors=[(printable(error)[:300], count) for error, count in errors.most_common(10)],
        failed=errors.total(),
        common=_common(entries),
        versions=manifest.versions,
        replay=best and f"ghc-ray replay {folder} --config {best['config']} --replication {best['replication']}",
    )


def _conclusions(store: Store, summary: list[Row]) -> list[tuple[str, list[str]]]:
    """The lowest mean, and then for each setting that can be compared alone, which value wins."""
    manifest = store.manifest
    names = comparison.others_of(manifest, [])
    means = [row for row in summary if row["mean"] is not None]
    if not means:
        return [("No run has succeeded.", [])]
    if all(row["min"] == math.inf for row in means):
        return [("No feasible solution was found.", [])]
    found: list[tuple[str, list[str]]] = []
    if often := most_feasible(summary):
        share = f"{label(often, names)} is most often: in {often['feasible']:.0%} of its runs"
        found.append((f"No configuration is always feasible. The one with {share}.", []))
    elif len({entry.problem for entry in manifest.configurations}) == 1:
        least = min(row["mean"] for row in means)
        leaders = [label(row, names) or "the one configuration" for row in means if row["mean"] == least]
        tie = f", tied with {len(leaders) - 1:,} more" * (len(leaders) > 1)
        found.append((f"The lowest mean cost is {least:,.6g}, with {leaders[0]}{tie}.", []))
    tested: list[list[tuple[Entry, Entry]]] = []
    for name in (name for name in names if name != "target" and not comparison.is_of_the_problem(name)):
        pairs, title = list(comparison.pairs_of(manifest, [name])), name
        if not pairs:
            pairs, title = comparison.pairs_at_equal_work(store, name), f"{name} (at equal work)"
        if pairs in tested:  # it only follows another setting, as N does K
            continue
        tested.append(pairs)
        count = len(pairs)
        if count > 3000:
            found.append((f"{name} has {count:,} pairs of values, too many to test here; see the figures.", []))
        elif count:
            try:
                found.append(
                    _verdict(title, comparison.compare(store, [name], pairs), comparison.others_of(manifest, [name]))
                )
            except InputError:
                continue
    return [(printable(head), [printable(line) for line in lines]) for head, lines in found]


def _verdict(name: str, rows: list[Row], others: list[str]) -> tuple[str, list[str]]:
    clear = [row for row in rows if row["p_holm"] < comparison.LEVEL]
    sentences = [comparison.in_context(row, others) for row in clear or rows] if len(rows) <= SENTENCES else []
    if not clear:
        return f"The data cannot tell the values of {name} apart.", sentences[: len(rows) == 1]
    wins = Counter(row["a" if row["effect_size"] < 0 else "b"] for row in clear)
    losses = Counter(row["b" if row["effect_size"] < 0 else "a"] for row in clear)
    ranked = sorted(wins | losses, key=lambda value: losses[value] - wins[value])
    shown = ranked if len(ranked) <= SENTENCES else [*ranked[:3], *ranked[-3:]]
    tally = [f"{value}: wins {wins[value]}, loses {losses[value]}" for value in shown]
    return f"{name} matters: {len(clear):,} of {len(rows):,} paired comparisons show a difference.", sentences or tally


def _common(entries: list[Entry]) -> list[tuple[str, str]]:
    values: dict[str, list[object]] = {}
    for name, value in (item for entry in entries for item in entry.settings.items()):
        known = values.setdefault(name, [])
        if len(known) <= 12 and value not in known:
            known.append(value)
    return [
        (printable(name), ", ".join(readable([v])[0] for v in known[:12]) + ", …" * (len(known) > 12))
        for name, known in values.items()
    ]
