"""Comparing the values of a setting. Runs are paired by replication, which fixes their start and random numbers."""

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from ghc_ray.arrays import Array
from ghc_ray.errors import InputError, either, suggestion, warn
from ghc_ray.problems import kinds
from ghc_ray.results.storage.manifest import Entry, Manifest
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row, label
from ghc_ray.search.rounding import ROUNDING

LEVEL = 0.05
MAX_PAIRS = 50_000


def names_of(by: str | Sequence[str], manifest: Manifest) -> list[str]:
    """Parse `by` into the names of settings, each of which must vary in the study."""
    names, varying = [name.strip() for name in (by.split(",") if isinstance(by, str) else by)], manifest.varying()
    for name in names:
        if name not in varying:
            known = f"these do: {either(varying)}" if varying else "it has one configuration"
            raise InputError(f"{name!r} does not vary in this study; {known}.{suggestion(name, varying)}")
    return names


def is_of_the_problem(name: str) -> bool:
    return name == "problem" or name in kinds.settings() or name.startswith("params.")


def in_context(row: Row, others: list[str]) -> str:
    context = label(row, others)
    return f"With {context}: {row['conclusion']}" if context else row["conclusion"]


def by_replication(store: Store, column: str) -> dict[str, Array]:
    """Read a column into one array per configuration, indexed by replication. NaN marks a missing or failed run."""
    values: dict[str, Array] = defaultdict(lambda: np.full(store.manifest.replications, math.nan))
    for config, rows in store.groups(["replication", column]):
        values[config][rows["replication"].to_numpy()] = rows[column].to_numpy()
    return values


def compare(store: Store, by: str | Sequence[str], pairs: list[tuple[Entry, Entry]] | None = None) -> list[Row]:
    manifest = store.manifest
    names = names_of(by, manifest)
    pairs = pairs or list(pairs_of(manifest, names))
    if not pairs:
        every = ",".join(dict.fromkeys([*names, *others_of(manifest, names)]))
        raise InputError(f"no two configurations differ in {', '.join(names)} alone; go by {every}")
    if len(pairs) > MAX_PAIRS:
        raise InputError(f"that makes {len(pairs):,} pairs; the limit is {MAX_PAIRS:,}")
    costs, work, others = (
        by_replication(store, "best_cost"),
        by_replication(store, "evaluations"),
        others_of(manifest, names),
    )
    rows: list[Row] = [
        {name: (b.settings | a.settings).get(name) for name in others}
        | {"a": label(a.settings, names), "b": label(b.settings, names)}
        | _paired(costs[a.config], costs[b.config])
        for a, b in pairs
    ]
    for row, adjusted in zip(rows, holm([row["p_value"] for row in rows]), strict=True):
        row["p_holm"] = adjusted
        row["conclusion"] = _sentence(row)
    for row, (a, b) in zip(rows, pairs, strict=True):
        if row["pairs"] and not np.isfinite([costs[a.config], costs[b.config]]).any():
            row["conclusion"] = f"Neither {row['a']} nor {row['b']} found a feasible solution."
    if short := sum(row["pairs"] < manifest.replications for row in rows):
        warn(f"{short} of {len(rows)} comparisons leave out failed or missing runs, which may bias them")
    for a, b in pairs:
        if budgets := _unequal_budgets(a, b, work, store.manifest):
            warn(f"budgets differ: {label(a.settings, names)} against {label(b.settings, names)} is {budgets}")
            break
    return rows


def others_of(manifest: Manifest, names: list[str]) -> list[str]:
    """The varying settings other than `names`, leaving out those that differ only through calibration."""
    return [
        name
        for name in manifest.varying()
        if name not in names and any(name in e.settings and name not in e.calibrated for e in manifest.configurations)
    ]


def contexts(manifest: Manifest, others: list[str]) -> list[tuple[Row, list[Entry]]]:
    """Group the configurations by their values of `others`. One that lacks a setting joins every group that fits."""
    found: list[tuple[Row, list[Entry]]] = []
    stated = [
        ({name: "calibrated" if name in e.calibrated else e.settings[name] for name in others if name in e.settings}, e)
        for e in manifest.configurations
    ]
    for values, entry in sorted(stated, key=lambda pair: -len(pair[0])):
        fitting = [each for each in found if all(each[0].get(name, value) == value for name, value in values.items())]
        if not fitting:
            found.append((dict(values), [entry]))
        for known, entries in fitting:
            known |= values
            entries.append(entry)
    order = {entry.config: place for place, entry in enumerate(manifest.configurations)}
    return [(values, sorted(entries, key=lambda entry: order[entry.config])) for values, entries in found]


def pairs_of(manifest: Manifest, names: list[str]) -> Iterator[tuple[Entry, Entry]]:
    """Yield the pairs of configurations to compare: they differ in `names`, and agree in the other settings."""
    seen = set()
    for _, entries in contexts(manifest, others_of(manifest, names)):
        for a, b in itertools.combinations(entries, 2):
            if (a.config, b.config) not in seen and _key(a, names) != _key(b, names):
                seen.add((a.config, b.config))
                yield a, b


def pairs_at_equal_work(store: Store, name: str) -> list[tuple[Entry, Entry]]:
    """Pair configurations of equal budget, for a setting such as `algorithm` that never changes without K and N."""
    from ghc_ray.search.algorithms import ALGORITHMS  # late, since it loads Numba

    work = by_replication(store, "evaluations")
    pairs = pairs_of(store.manifest, [name, *(each for one in ALGORITHMS.values() for each in one.budget_settings)])
    return [
        (a, b)
        for a, b in pairs
        if _key(a, [name]) != _key(b, [name]) and not _unequal_budgets(a, b, work, store.manifest)
    ]


def _key(entry: Entry, names: list[str]) -> str:
    return json.dumps([entry.settings.get(name) for name in names])


def _paired(a: Array, b: Array) -> Row:
    both = ~np.isnan(a) & ~np.isnan(b)
    a, b, n = a[both], b[both], int(both.sum())
    with np.errstate(invalid="ignore"):
        d = np.where((a == b) | (np.abs(a - b) <= np.minimum(np.abs(a) * ROUNDING, 0.5)), 0, a - b)
        mean = float(d.mean()) if n else math.nan
    margin = (
        stats.t.ppf(1 - LEVEL / 2, n - 1) * d.std(ddof=1) / math.sqrt(n) if n > 1 and math.isfinite(mean) else math.nan
    )
    signed = np.sign(d[d != 0]) * stats.rankdata(np.abs(d[d != 0]))  # ranks cope with infinite differences
    return {
        "pairs": n,
        "a_wins": int((d < 0).sum()),
        "b_wins": int((d > 0).sum()),
        "mean_difference": mean,
        "ci_low": mean - float(margin),
        "ci_high": mean + float(margin),
        "effect_size": float(signed.sum() / np.abs(signed).sum()) if len(signed) else 0.0,
        "p_value": _wilcoxon(signed),
    }


def _wilcoxon(signed: Array) -> float:
    if len(signed) > 13:
        return float(stats.wilcoxon(signed).pvalue)
    sums = np.zeros(1)  # try every choice of signs: SciPy's exact test for so few pairs, but in microseconds
    for rank in signed:
        sums = np.concatenate([sums - rank, sums + rank])
    return float(np.mean(np.abs(sums) >= abs(signed.sum())))


def holm(p_values: list[float]) -> list[float]:
    """Adjust p-values for multiple comparisons, by Holm's method."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)].tolist()


def _sentence(row: Row) -> str:
    a, b, n = row["a"], row["b"], row["pairs"]
    if row["p_holm"] >= LEVEL:
        reason = (
            f"there are too few pairs of runs ({n})"
            if n < 6
            else "they tie in every run"
            if not row["a_wins"] + row["b_wins"]
            else ""
        )
        return f"The data cannot tell {a} from {b}{': ' * bool(reason)}{reason}."
    a_leads = row["effect_size"] < 0
    better, worse, wins, lead = (
        (a, b, row["a_wins"], -row["mean_difference"]) if a_leads else (b, a, row["b_wins"], row["mean_difference"])
    )
    amount = (
        ""
        if not math.isfinite(lead)
        else f", by {lead:.4g} on average"
        if lead > 0
        else " as a rule, though not on average"
    )
    return f"{better} is better than {worse}{amount} (in {wins} of {n} runs)."


def _unequal_budgets(a: Entry, b: Entry, work: dict[str, Array], manifest: Manifest) -> str | None:
    seconds = [entry.settings.get("seconds") for entry in (a, b)]
    if all(seconds):
        return None if seconds[0] == seconds[1] else f"{seconds[0]:g} against {seconds[1]:g} seconds"
    done = [work[entry.config][~np.isnan(work[entry.config])] for entry in (a, b)]
    if not all(map(len, done)):
        return None
    # A run that stops at its target shows its budget only if it fails to.
    stops = any(entry.settings.get("stop_at_target") for entry in (a, b))
    x, y = (
        _planned(entry, manifest) or each.max() if stops else each.mean()
        for entry, each in zip((a, b), done, strict=True)
    )
    return None if math.isclose(x, y, rel_tol=0.02) else f"{x:,.0f} against {y:,.0f} evaluations a run"


def _planned(entry: Entry, manifest: Manifest) -> int:
    """A run's evaluations, or 0 if they are not known beforehand."""
    from ghc_ray.search.algorithms import ALGORITHMS  # late, since it loads Numba

    algorithm, legend = ALGORITHMS[entry.settings["algorithm"]], manifest.legends[entry.problem]
    members = 1 if "processes" in legend else len(legend.get("members", [None]))
    return algorithm.budget(entry.settings, members) if algorithm.is_budget_exact(entry.settings) else 0


def ranks(store: Store, by: str | Sequence[str]) -> list[Row]:
    """Give each value of a setting its mean rank across instances, with Friedman's test. Empty for one instance."""
    manifest = store.manifest
    names, costs, rows = names_of(by, manifest), by_replication(store, "best_cost"), []
    others = [name for name in others_of(manifest, names) if not is_of_the_problem(name)]
    targets = {(entry.problem, entry.settings.get("target")) for entry in manifest.configurations}
    if len(targets) == len(dict(targets)):  # each instance has its own
        others = [name for name in others if name != "target"]
    for values, entries in contexts(manifest, others):
        table: dict[str, dict[str, Array]] = defaultdict(dict)
        for entry in entries:
            table[entry.problem][label(entry.settings, names)] = costs[entry.config]
        labels = list(dict.fromkeys(name for each in table.values() for name in each))
        blocks = [np.array([each[name] for name in labels]) for each in table.values() if len(each) == len(labels)]
        means = [block[:, shared].mean(axis=1) for block in blocks if (shared := ~np.isnan(block).any(axis=0)).any()]
        if len(means) > 1 and len(labels) > 1:
            ranked = stats.rankdata([[float(f"{mean:.11g}") for mean in each] for each in means], axis=1)
            test = {"instances": len(means), "friedman_p": _friedman(ranked)}
            rows += [
                values | {"value": name, "mean_rank": float(rank)} | test
                for name, rank in zip(labels, ranked.mean(axis=0), strict=True)
            ]
    return rows


def _friedman(ranked: Array) -> float:
    if (ranked == ranked[:, :1]).all():
        return 1.0
    if ranked.shape[1] > 2:
        return float(stats.friedmanchisquare(*ranked.T).pvalue)
    decided = ranked[ranked[:, 0] != ranked[:, 1]]  # with two values it is the sign test
    return float(stats.binomtest(int((decided[:, 0] == 1).sum()), len(decided)).pvalue)
