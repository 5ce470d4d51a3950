"""the commands on a study of 10,000 configurations, and how often equal combinations are told apart"""

import itertools
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.timing import watched
from tests.results.simulated import NOISES, costs_from, findings_of

STUDY = f"""
problem = "tsp"
cities = 18
neighborhood = "2-opt"
K = 10
N = 100
replications = 3

[sweep]
accept = ["annealing", "threshold"]
t0 = {list(range(10, 2010, 10))}
beta = {[percent / 100 for percent in range(74, 99)]}
"""
TRIALS, DESIGNS = 600, [(1, 5), (4, 3), (4, 12)]  # a design is so many instances and replications


def commands():
    with tempfile.TemporaryDirectory() as folder:
        study, out = Path(folder, "study.toml"), Path(folder, "out")
        study.write_text(STUDY)
        for name, arguments in {
            "run": ["run", study, "--out", out],
            "rank": ["rank", out],
            "compare, by 2 values": ["compare", out, "--by", "accept"],
            "compare, by 25 values": ["compare", out, "--by", "beta"],
            "report": ["report", out, "--output", Path(folder, "report.html")],
        }.items():
            seconds, memory, _ = watched(*arguments)
            yield {"command": name, "s": round(seconds, 1), "MB": memory}


def false_claims(noise, design):
    """The percentages of studies of six equal combinations that call some worse, and that say a factor matters."""
    rng = np.random.default_rng(0)
    studies = (findings_of(costs_from(rng, [0] * 6, *design, noise), a=[1, 2], b=[1, 2, 3]) for _ in range(TRIALS))
    claims = [[not each.ranking.tied.all(), any(effect.is_shown for effect in each.effects)] for each in studies]
    return 100 * np.mean(claims, axis=0)


def tables():
    yield list(commands())
    shares = np.array([false_claims(*each) for each in itertools.product(NOISES, DESIGNS)])
    yield [
        {
            "claim": name,
            "designs and noises": len(own),
            "mean (%)": own.mean().round(1),
            "worst (%)": own.max().round(1),
        }
        for name, own in zip(("some are worse", "a factor matters"), shares.T, strict=True)
    ]
