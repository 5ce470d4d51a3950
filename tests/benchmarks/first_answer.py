"""the wait for a first answer: whole processes, starting from an empty cache"""

import os
import subprocess
import sys
import tempfile

from tests.benchmarks.timing import timed
from tests.manual import PAGES, examples

SECONDS = 1  # each solve's budget
PROLOGUE = """
import numpy as np
import ghc_ray as ghc
table = np.random.default_rng(0).integers(1, 100, (40, 40))
each = np.arange(40)
"""
# Each kind of space, solved in a process of its own after the ones above it.
PROBLEMS = {
    "Permutation": "ghc.Permutation(40), lambda x: table[x, np.roll(x, -1)].sum()",
    "Integers": "ghc.Integers(40, 5), lambda x: table[each, x].sum()",
    "Bits": "ghc.Bits(40), lambda x: x @ (table - 50) @ x",
    "Subset": "ghc.Subset(40, 5), lambda x: table[x].min(axis=0).sum()",
    "Grid": "ghc.Grid(a=range(30), b=range(30)), lambda x: table[x['a'], x['b']]",
    "Product": """ghc.Product(order=ghc.Permutation(40), speed=ghc.Integers(40, 3)),
        lambda x: table[x['order'], x['speed']] @ each""",
    "Another Product": """ghc.Product(on=ghc.Bits(40), sites=ghc.Subset(40, 5), size=ghc.Grid(a=range(9))),
        lambda x: table[x['sites']].min(axis=0) @ x['on'] - 20 * x['on'].sum() + x['size']['a']""",
    "Sequences": """ghc.Sequences({'cut': {'depth': range(9)}, 'drill': {'size': range(7)}}, mandatory=['cut']),
        lambda x: table[x['cut.depth'], x['drill'] * x['drill.size']]""",
    "With constraints": """ghc.Bits(40), lambda x: -table[0] @ x,
        constraints={'weight': lambda x: table[1] @ x - 500}""",
    "Table": """ghc.Table(8, 14, 3), lambda x: (table[:8, :14] * x).sum(),
        constraints={'cover': lambda x: 3 - (x == 1).sum(axis=0)}""",
    "Lists": """ghc.Lists(39, 4), lambda x: sum(table[a, b] for r in x for a, b in zip([39, *r], [*r, 39])),
        constraints={'stops': lambda x: [len(r) - 12 for r in x]}""",
}


def whole_process(script, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return timed(
        lambda: subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True)
    )[0]


def cold_and_warm(script, cache, budget=0):
    return {f"{state} (s)": round(whole_process(script, cache) - budget, 1) for state in ("first", "again")}


def tables():
    (example,) = (text for language, text in examples(PAGES["README.md"]) if language == "python")
    with tempfile.TemporaryDirectory() as cache:
        yield [{"": "The README's example"} | cold_and_warm(example, cache)]
    with tempfile.TemporaryDirectory() as cache:
        solving = PROLOGUE + "ghc.solve(ghc.Problem({}), seconds={})"
        yield [
            {"Beyond the budget": name} | cold_and_warm(solving.format(problem, SECONDS), cache, SECONDS)
            for name, problem in PROBLEMS.items()
        ]
