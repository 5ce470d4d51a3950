"""a population under `improve` beside one chain, at equally many evaluations"""

from ghc_ray.problems.qap.problem import from_file
from tests.benchmarks.timing import data, interval, study
from tests.helpers import best_known


def generations(evaluations, M, improve):
    """As many as fit. The first improves all M designs, and each later one half of them."""
    return {"M": M, "improve": improve, "K": 1 + ((evaluations - M) // (improve + 2) - M) // (M // 2)}


def rotor():
    searches = {
        "Weibull GHC": {"accept": "weibull", "K": 99, "N": 101, "t0": 10_000, "beta": 0.92},
        "default GHC": {"K": 100, "N": 100},
        "improve = 100, M = 20": generations(10_000, 20, 100),
        "improve = 30, M = 40": generations(10_000, 40, 30),
    }
    for name, settings in searches.items():
        runs, summary = study("rotor", initial="feasible", replications=300, **settings)
        figures = {"mean ($)": interval(runs.best_cost), "optimal of 300": int(summary.optimal[0])}
        yield {"rotor": name, "evaluations": int(runs.evaluations.max())} | figures


def assignment(name, evaluations=2 * 10**7):
    row, best, file = {"": name}, best_known(data())[name], data() / f"qaplib/{name}.dat"
    chain, (hot, cold) = {"K": 100, "N": evaluations // 100}, from_file(file).short_run_temperatures()
    searches = {
        "default chain": chain,
        "chain at the same temperatures": chain | {"t0": hot, "beta": (cold / hot) ** 0.01},
        "population": generations(evaluations, 10, 200_000),
    }
    for search, settings in searches.items():
        runs, _ = study("qap", instance=file, replications=20, **settings)
        row[f"{search}: gap (%)"] = interval(100 * (runs.best_cost / best - 1), 2)
    return row


def tables():
    yield list(rotor())
    yield [
        assignment(name) for name in ("chr25a", "nug30", "kra30a", "tai35b", "ste36a", "tai40a", "tai50a", "sko100a")
    ]
