"""Tunings on costs of a known law, which need no search to run."""

import types

import numpy as np

from ghc_ray.results.tuning.confirmed import confirmed_by
from ghc_ray.results.tuning.record import DEFAULTS, Candidate, TuningRecord
from ghc_ray.tuning.planning import RoundPlanner
from ghc_ray.tuning.sweep import Sweep


def costs_of_the_search(record, cost):
    pairs = zip(record.candidates, map(np.arange, record.blocks), strict=True)
    return [cost(each.drawn, blocks % record.searched, blocks) for each, blocks in pairs]


def tuned(swept, cost, runs, instances=1, held_out=0, seed=0):
    """`cost(settings, instances, blocks)` gives an array. Returns the record, and the confirmation's outcome."""
    sweep = Sweep(swept, [])
    record = TuningRecord(runs, {}, sweep.logarithmic(), {}, [""] * instances, held_out, None, [Candidate([], {}, {})])
    seen = set()

    def admit(point):
        if repr(drawn := sweep.at(point)) not in seen:
            seen.add(repr(drawn))
            return Candidate(point, drawn, drawn)

    planner = RoundPlanner(record, sweep, types.SimpleNamespace(drawn_at=sweep.at, admit=admit), seed)
    planner.begin()
    while not record.confirmation:
        planner.go_on(costs_of_the_search(record, cost))
    blocks = np.arange(record.confirmation.start, record.confirmation.stop)
    where = record.confirming_instances(blocks)
    costs = {n: cost(record.candidates[n].drawn, where, blocks) for n in (DEFAULTS, *record.confirmation.finalists)}
    return record, confirmed_by(record.confirmation, where, costs, bool(held_out))


def near_ties(rng, instances, noise):
    """Twelve values of `a` within a point of each other, and defaults 3 points behind, with quirks on each instance.

    Returns the cost, and the true mean of a value by instance.
    """
    levels = np.append(rng.random(12), 3)[:, None] + rng.normal(0, 0.5, (13, instances))
    means, luck = (100 + levels) * rng.uniform(1, 10, instances), {}

    def cost(settings, where, blocks):
        own = luck.setdefault(a := settings.get("a", 12), noise(rng, 2000))
        return means[a, where] * (1 + own[blocks] / 100)

    return cost, means


NOISES = {
    "normal": lambda rng, size: rng.normal(0, 3, size),
    "skewed": lambda rng, size: rng.exponential(3, size) - 3,
    "rare disasters": lambda rng, size: rng.normal(0, 1, size) + 15 * (rng.random(size) < 0.04) - 0.6,
}


def is_covered(seed, noise, instances, held_out, runs=600):
    """Whether the winner's interval holds its true gain: on new instances if any are held out, and else on these."""
    rng = np.random.default_rng([seed, instances])
    cost, means = near_ties(rng, 3000 if held_out else instances, NOISES[noise])
    record, confirmed = tuned({"a": list(range(12))}, cost, runs, instances, held_out, seed)
    winner = confirmed.finalists[0]
    gain, gains = confirmed.gain(winner), means[12] - means[record.candidates[winner].drawn["a"]]
    truth = np.mean(100 * gains / means[12] if gain.is_percent else gains)
    return abs(gain.mean - truth) <= gain.margin(confirmed.level)
