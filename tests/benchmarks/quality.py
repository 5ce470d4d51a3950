"""`ghc-ray solve` with its defaults on one core, beside LKH, SciPy and dwave-samplers"""

import multiprocessing
import time

import dimod
import elkai
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from scipy.optimize import quadratic_assignment

from ghc_ray.problems.qap import problem as qap
from ghc_ray.problems.tsp import distances, tsplib
from ghc_ray.runtime.solving import best_within
from tests.benchmarks.timing import data, study, timed
from tests.helpers import best_known, command

SECONDS, LKH_PATIENCE = 5, 10
TOURS = [
    "tsp225",
    "a280",
    "lin318",
    "fl417",
    "pcb442",
    "att532",
    "gr666",
    "rat783",
    "dsj1000",
    "pr1002",
    "rl1304",
    "fl1400",
    "pr2392",
]


def gap(cost, file):
    best = best_known(data())[file.stem]
    return round(100 * (cost - best) / best, 2) if best else cost


def ours(file):
    return gap(best_within(file, SECONDS, 0, 1)[1].cost, file)


def one_lkh_run(matrix):
    seconds, tour = timed(lambda: elkai.DistanceMatrix(matrix.tolist()).solve_tsp(runs=1))
    return seconds, matrix[tour[:-1], tour[1:]].sum()


def lkh(file):
    cities, limit = tsplib.read_instance(file)[0], distances.MATRIX_LIMIT
    distances.MATRIX_LIMIT = 10**4
    matrix, distances.MATRIX_LIMIT = distances.fastest(cities), limit
    with multiprocessing.Pool(1) as pool:
        try:
            seconds, length = pool.apply_async(one_lkh_run, [matrix]).get(LKH_PATIENCE)
        except multiprocessing.TimeoutError:
            return {"LKH gap (%)": None, "LKH s": f"over {LKH_PATIENCE}"}
    return {"LKH gap (%)": gap(length, file), "LKH s": f"{seconds:.1f}"}


def scipy_restarts(file):
    (A, B, *_), rng, deadline, best = qap.from_file(file).data, np.random.default_rng(0), time.time() + SECONDS, np.inf
    while time.time() < deadline:
        best = min(best, quadratic_assignment(A, B, options={"P0": "randomized", "rng": rng}).fun)
    return gap(best, file)


def with_mean(rows):
    means = {name: [row[name] for row in rows if row[name] is not None] for name in rows[0] if "%" in name}
    return [
        *rows,
        {"": "mean"} | {name: round(np.mean(values), 2) for name, values in means.items() if len(values) == len(rows)},
    ]


def cuts(file):
    edges = np.loadtxt(file, skiprows=1, dtype=int)
    model = dimod.BQM.from_ising({}, {(i, j): w for i, j, w in edges.tolist()})
    seconds, samples = timed(lambda: SimulatedAnnealingSampler().sample(model, num_reads=20, num_sweeps=5000, seed=1))
    runs, _ = study("maxcut", instance=file, seconds=seconds / 20 / 2, K=30, replications=20)
    theirs = (edges[:, 2].sum() - samples.record.energy.mean()) / 2
    return {
        "": file.stem,
        "cut": -runs.best_cost.mean(),
        "s": round(runs.elapsed.mean(), 3),
        "dwave cut": theirs,
        "dwave s": round(seconds / 20, 3),
    }


def tables():
    folder = data()
    for files in ([folder / f"tsplib/{name}.tsp" for name in TOURS], sorted(folder.glob("tsplib/*.atsp"))):
        yield with_mean([{"": file.stem, "gap (%)": ours(file)} | lkh(file) for file in files])
    files = sorted(folder.glob("qaplib/*.dat"))
    yield with_mean([{"": file.stem, "gap (%)": ours(file), "SciPy gap (%)": scipy_restarts(file)} for file in files])
    yield [cuts(file) for file in sorted(folder.glob("gset/G*[0-9].txt"))]
    solve = ["solve", folder / "tsplib/pr1002.tsp", "--seconds", 1]
    yield [
        {
            "--help (s)": round(timed(lambda: command("--help"))[0], 2),
            "solve beyond its budget (s)": round(timed(lambda: command(*solve))[0] - 1, 2),
        }
    ]
