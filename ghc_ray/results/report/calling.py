"""What a study's calls show, in sentences and as a table."""

import datetime
import math
import re
from collections import defaultdict

import pyarrow.compute as pc

from ghc_ray.common.plain_text import counted, printable
from ghc_ray.results.experiment.experiment import Experiment
from ghc_ray.results.statistics.calls import feasible_costs
from ghc_ray.results.statistics.front import fronts
from ghc_ray.results.storage.call_log import designs
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row
from ghc_ray.spaces.legend import in_a_line

CAUSES = 10


def so_far(experiment: Experiment) -> str:
    """Describe the state of a study that has calls, but no successful run."""
    calls, is_over = experiment.store.calls, experiment.stored.all()
    state = "No run has succeeded" if is_over else "No run has ended yet"
    costs = feasible_costs(calls)
    if len(experiment.design.instances) > 1 or (best := pc.min(costs).as_py()) in (None, math.inf):
        return f"{state}."
    number = calls["call"][pc.index(costs, best).as_py()].as_py()
    return f"{state}. The best cost so far is {best:,.6g}, from call {number:,}."


def effort(experiment: Experiment) -> list[str]:
    """Say how many calls were made, how long they took and how many were lost. A study without calls gets nothing."""
    if not len(calls := experiment.store.calls):
        return []
    seconds, failed = pc.sum(calls["seconds"]).as_py(), calls["cost"].null_count
    took = f"{seconds:.2g} s" if seconds < 60 else datetime.timedelta(seconds=round(seconds))
    infeasible = pc.sum(pc.equal(feasible_costs(calls), math.inf)).as_py() or 0
    budgets = [entry.settings.get("budget", 0) for entry in experiment.manifest.configurations]
    allowed = f" of the {sum(budgets) * experiment.manifest.replications:,} allowed" if all(budgets) else ""
    is_judged = any("confidence" in entry.settings for entry in experiment.manifest.configurations)
    broke = "broke a constraint in their one draw" if is_judged else "gave an infeasible design"
    lost = [f"{failed:,} failed"] * bool(failed) + [f"{infeasible:,} {broke}"] * bool(infeasible)
    return [
        f"{counted(len(calls), 'call')}{allowed} took {took} in all" + f"; {', and '.join(lost)}" * bool(lost) + "."
    ]


def trade_off(store: Store) -> list[str]:
    """Say how far the first problem's front reaches, if it has several goals."""
    for goals, _, values, _ in (each for each in fronts(store)[:1] if len(each.values)):
        spans = [f"{goal} from {own.min():,.6g} to {own.max():,.6g}" for goal, own in zip(goals, values.T, strict=True)]
        return [printable(f"The front has {counted(len(values), 'design')}, with {', and '.join(spans)}.")]
    return []


def front_rows(store: Store) -> list[Row]:
    """Return the first problem's front, with only the designs and their goals."""
    for goals, table, values, _ in fronts(store)[:1]:
        columns = dict(zip(goals, values.T.tolist(), strict=True))
        columns |= designs(table, store.manifest.legends_by_config(), goals)
        return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    return []


def failures(store: Store) -> list[tuple[int, str, str]]:
    """Return the commonest causes of failed calls: how often, one message, and that call's design."""
    causes, legends = defaultdict(list), store.manifest.legends_by_config()
    for row in store.calls.filter(pc.field("error").is_valid()).to_pylist():
        causes[re.sub(r"\d+", "", row["error"])].append(row)
    commonest = sorted(causes.values(), key=len, reverse=True)[:CAUSES]
    return [
        (
            len(rows),
            printable(_shortened(rows[0]["error"])),
            printable(f"call {rows[0]['call']:,}: {in_a_line(legends[rows[0]['config']], rows[0]['solution'])}"),
        )
        for rows in commonest
    ]


def _shortened(error: str) -> str:
    """Shorten an error, and keep more of its end, since a simulator's last words say most."""
    text = " ".join(error.split())
    return text if len(text) <= 300 else f"{text[:80]} … {text[-220:]}"
