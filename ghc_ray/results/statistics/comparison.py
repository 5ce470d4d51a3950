"""Comparing the values of a setting. Runs are paired by replication, which fixes their start and random numbers."""

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import bdtr, chdtrc

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, either, suggestion, warn
from ghc_ray.results.experiment.contexts import contexts
from ghc_ray.results.experiment.design import is_of_the_problem
from ghc_ray.results.experiment.experiment import Experiment
from ghc_ray.results.statistics.paired import paired
from ghc_ray.results.statistics.pooling import LEVEL, holm, ranked
from ghc_ray.results.storage.manifest import Manifest
from ghc_ray.results.tables import Row, label

MAX_PAIRS = 500_000
RUNS_AT_ONCE = 2**19


def names_of(by: str | Sequence[str], manifest: Manifest) -> list[str]:
    """Parse `by` into the names of settings, each of which must vary in the study."""
    names, varying = [name.strip() for name in (by.split(",") if isinstance(by, str) else by)], manifest.varying()
    for name in names:
        if name not in varying:
            known = f"these do: {either(varying)}" if varying else "it has one configuration"
            raise InputError(f"{name!r} does not vary in this study; {known}.{suggestion(name, varying)}")
    return names


def in_context(row: Row, others: list[str]) -> str:
    """Return a comparison's conclusion, after the values of the other settings under which it holds."""
    context = label(row, others)
    return f"With {context}: {row['conclusion']}" if context else row["conclusion"]


def others_of(manifest: Manifest, names: list[str]) -> list[str]:
    """Return the varying settings other than `names`, leaving out those that differ only through calibration."""
    return [
        name
        for name in manifest.varying()
        if name not in (*names, "optimum")
        and any(name in e.settings and name not in e.calibrated for e in manifest.configurations)
    ]


def compare(experiment: Experiment, by: str | Sequence[str]) -> list[Row]:
    """Return a row of paired tests for each two configurations that differ only in the settings `by`."""
    manifest, costs, entries = experiment.manifest, experiment.costs, experiment.manifest.configurations
    names = names_of(by, manifest)
    others, labels = others_of(manifest, names), [label(entry.settings, names) for entry in entries]
    held = [name for name in others if name not in experiment.design.following]
    pairs = list(itertools.islice(_pairs(manifest, names, held), MAX_PAIRS + 1))
    if not pairs:
        enough = ([n] for n in held if any(_pairs(manifest, [*names, n], [other for other in held if other != n])))
        advice = ",".join([*names, *next(enough, held)])
        raise InputError(f"no two configurations differ in {', '.join(names)} alone; go by {advice}")
    if len(pairs) > MAX_PAIRS:
        raise InputError(f"that makes over {MAX_PAIRS:,} pairs, which is the limit; `rank` pools them")
    pieces = np.array_split(np.array(pairs), 1 + len(pairs) * costs.shape[1] // RUNS_AT_ONCE)
    tests = (test for piece in pieces for test in paired(costs[piece[:, 0]], costs[piece[:, 1]]))
    rows: list[Row] = [
        _in_common(entries[a].settings, entries[b].settings, others) | {"a": labels[a], "b": labels[b]} | test
        for (a, b), test in zip(pairs, tests, strict=True)
    ]
    is_feasible, needed = np.isfinite(costs).any(axis=1).tolist(), replications_needed(len(rows))
    for row, (a, b), adjusted in zip(rows, pairs, holm([row["p_value"] for row in rows]), strict=True):
        row["p_holm"] = adjusted
        row["conclusion"] = _sentence(row, needed)
        if row["pairs"] and not (is_feasible[a] or is_feasible[b]):
            row["conclusion"] = f"Neither {row['a']} nor {row['b']} found a feasible solution."
    if (short := sum(row["pairs"] < experiment.replications for row in rows)) and not manifest.is_selective:
        warn(f"{short} of {len(rows)} comparisons leave out failed or missing runs, which may bias them")
    for a, b in pairs:
        if budgets := experiment.budgets[a].against(experiment.budgets[b]):
            warn(f"budgets differ: {labels[a]} against {labels[b]} is {budgets}")
            break
    return rows


def _in_common(a: Row, b: Row, names: list[str]) -> Row:
    """Return the settings that two rows share, with None where they differ, as a default may that follows the compared
    ones.
    """
    both = {name: (a.get(name, b.get(name)), b.get(name, a.get(name))) for name in names}
    return {name: x if x == y else None for name, (x, y) in both.items()}


def replications_needed(comparisons: int) -> int:
    """Return the fewest replications with which winning every pair of runs is significant among so many comparisons."""
    return math.floor(math.log2(2 * comparisons / LEVEL)) + 1


def _groups(manifest: Manifest, held: list[str]) -> list[tuple[Row, list[int]]]:
    return contexts(
        [
            {name: "calibrated" if name in e.calibrated else e.settings[name] for name in held if name in e.settings}
            for e in manifest.configurations
        ]
    )


def _pairs(manifest: Manifest, names: list[str], held: list[str]) -> Iterator[tuple[int, int]]:
    """Yield the places of configurations that differ in `names`, and agree in the settings that are held."""
    keys, seen = [json.dumps([e.settings.get(name) for name in names]) for e in manifest.configurations], set()
    for _, places in _groups(manifest, held):
        for a, b in itertools.combinations(places, 2):
            if keys[a] != keys[b] and (a, b) not in seen:
                seen.add((a, b))
                yield a, b


def _sentence(row: Row, needed: int) -> str:
    a, b, n = row["a"], row["b"], row["pairs"]
    if row["p_holm"] >= LEVEL:
        reason = ": they tie in every run" * (not row["a_wins"] + row["b_wins"])
        if n < needed:
            reason = f": there are too few pairs of runs ({n}), and this test needs {needed}"
        return f"The data cannot tell {a} from {b}{reason}."
    a_leads = row["effect_size"] < 0
    better, worse, wins, lead = (
        (a, b, row["a_wins"], -row["mean_difference"]) if a_leads else (b, a, row["b_wins"], row["mean_difference"])
    )
    amount = f", by {lead:.4g} on average" if lead > 0 else " as a rule, though not on average"
    return f"{better} is better than {worse}{amount * math.isfinite(lead)} (in {wins} of {n} runs)."


def ranks(experiment: Experiment, by: str | Sequence[str]) -> list[Row]:
    """Give each value of a setting its mean rank across instances, with Friedman's test. Empty for one instance."""
    manifest, design, rows = experiment.manifest, experiment.design, []
    names = names_of(by, manifest)
    held = [name for name in others_of(manifest, names) if not is_of_the_problem(name) and name not in design.following]
    for values, places in _groups(manifest, held) if len(design.instances) > 1 else ():
        table: dict[str, dict[str, int]] = defaultdict(dict)
        for place in places:
            entry = manifest.configurations[place]
            table[entry.problem][label(entry.settings, names)] = place
        labels = list(dict.fromkeys(name for each in table.values() for name in each))
        blocks = [experiment.costs[[each[n] for n in labels]] for each in table.values() if len(each) == len(labels)]
        means = [block[:, shared].mean(axis=1) for block in blocks if (shared := ~np.isnan(block).any(axis=0)).any()]
        if len(means) > 1 and len(labels) > 1:
            by_instance = ranked(np.array([[float(f"{mean:.11g}") for mean in each] for each in means]).T)
            test = {"instances": len(means), "friedman_p": friedman(by_instance)}
            rows += [
                values | {"value": name, "mean_rank": float(rank)} | test
                for name, rank in zip(labels, by_instance.mean(axis=1), strict=True)
            ]
    return rows


def friedman(ranks: Array) -> float:
    """Return the p-value of Friedman's test, for ranks with a column for each instance.

    With two rows it is the sign test.
    """
    centred = ranks - ranks.mean()
    if not centred.any():
        return 1.0
    if len(ranks) > 2:
        statistic = (len(ranks) - 1) * np.square(centred.sum(axis=1)).sum() / np.square(centred).sum()
        return float(chdtrc(len(ranks) - 1, statistic))
    wins, losses = (centred[0] < 0).sum(), (centred[0] > 0).sum()
    return min(1.0, 2 * float(bdtr(min(wins, losses), wins + losses, 0.5)))
