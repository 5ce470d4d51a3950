"""tune beside full sweeps and Optuna's TPE, over 20 seeds and on runs that it never saw; and its intervals' coverage"""

import statistics
import time
import warnings

import numpy as np

import ghc_ray as ghc
from ghc_ray.results.storage.setting_columns import as_text
from ghc_ray.study import compiling, source, workloads
from ghc_ray.study.reading import Reader
from tests.benchmarks import racing
from tests.benchmarks.timing import data
from tests.tuning.simulated import NOISES, is_covered

SEEDS, JUDGING_SEED = 20, 1000
TRIALS = 300


def tuned(study, settings, runs, seed):
    with warnings.catch_warnings(action="ignore"):
        return ghc.tune(study, **settings, runs=runs, seed=seed, workers=0, progress=False).tuned


def evaluator(base, instances):
    """A function that gives the mean cost of some settings on each instance, without the time of storing the runs."""
    reader = Reader(source.load(None, base | {"sweep": instances}))

    def means(own, replications, seed=JUDGING_SEED):
        with warnings.catch_warnings(action="ignore"):
            found = reader.study_of(
                reader.resolve(each | own | {"seed": seed}) for each in reader.written.combinations()
            )
        compiling.prepare(found.configurations, {each.id: 1 for each in found.configurations})
        outcomes = (each.model.search(each.settings).run(np.arange(replications)) for each in found.configurations)
        return np.array([each.columns["best_cost"].mean() for each in outcomes])

    return means


def sweeps():
    yield from racing.sweeps()
    tours = [data() / f"tsplib/{name}.tsp" for name in ("st70", "rd100", "ch150")]
    sweep = {
        "accept": ["annealing", "threshold", "weibull"],
        "beta": [0.9, 0.92, 0.94, 0.96],
        "t0": [15, 25, 40, 70, 120],
    }
    yield (
        "near ties",
        None,
        {"problem": "tsp", "neighborhood": "2-opt", "K": 50, "N": 1000, "sweep": {"instance": tours} | sweep},
    )


def beside_the_sweep(name, study, settings):
    """With a fifth of the runs of 30 replications. The truth is the mean of 300 others."""
    with warnings.catch_warnings(action="ignore"):
        full = ghc.run(study, **settings, replications=300, seed=JUDGING_SEED, workers=0, progress=False)
    ranking, started = full.ranking(), time.perf_counter()
    truth, runs = (100 + ranking.mean_gap) / (100 + ranking.mean_gap[0]), len(full.summary()) * racing.REPLICATIONS // 5
    rows, losses = ranking.loc[:, :"mean"].drop(columns=["rank", "mean"]).to_dict("records"), []
    for seed in range(SEEDS):
        winner = {
            name: as_text(v) if isinstance(v, list) else v for name, v in tuned(study, settings, runs, seed).items()
        }
        losses.append(100 * truth[rows.index({name: winner[name] for name in rows[0]})] - 100)
    return {
        "sweep": name,
        "combinations": len(rows),
        "within 1% of the best": int((truth <= 1.01).sum()),
        "runs": runs,
        "winner within 0.5%": f"{sum(loss <= 0.5 for loss in losses)} of {SEEDS}",
        "mean loss (%)": round(statistics.fmean(losses), 2),
        "worst (%)": round(max(losses), 2),
        "seconds": round((time.perf_counter() - started) / SEEDS, 1),
    }


def with_ranges():
    """Each has a study, its instances, the ranges, and what a draw from those stands for."""
    rules = {"accept": ["annealing", "threshold", "weibull"], "beta": ghc.Range(0.6, 0.995)}
    tours = {"instance": [data() / f"tsplib/{name}.tsp" for name in ("berlin52", "gr96", "kroA100")]}
    base = {"problem": "tsp", "neighborhood": "2-opt", "K": 50, "N": 1000}
    yield "tours", base, tours, rules | {"t0": ghc.Range(1, 1e5, log=True), "shape": ghc.Range(0.5, 4)}
    base = {"problem": "rotor", "neighborhood": "per-process", "initial": "feasible", "accept": "weibull", "work": 5000}
    switch = [ghc.Range(0.02, 0.95), ghc.Range(0.02, 0.95), ghc.Range(0, 0.5), 0, 0]
    ranges = {"K": ghc.Range(10, 500, 1, log=True), "t0": ghc.Range(100, 1e6, log=True), "beta": ghc.Range(0.8, 0.995)}
    yield "rotor", base, {}, ranges | {"switch": [switch]}
    base = {"problem": f"{workloads.models()['flow_shop.py']}:problem", "K": 40, "N": 200, "compile": True}
    moves = {"neighborhood": ["swap", "insert", "reverse"], "t0": ghc.Range(0.1, 1000, log=True)}
    yield "flow shop", base, {"params.jobs": [20, 30]}, rules | moves


def by_tpe(base, instances, ranges, runs, each, seed):
    """A trial makes the first `each` replications on every instance. Its value is the geometric mean over those."""
    import optuna

    def suggested(trial, name, values):
        if isinstance(values, ghc.Range):
            suggest = trial.suggest_int if values.step else trial.suggest_float
            return suggest(
                name,
                *(map(int, (values.low, values.high)) if values.step else (values.low, values.high)),
                log=values.log,
            )
        if name == "switch":
            return [suggested(trial, f"p{i}", p) if isinstance(p, ghc.Range) else p for i, p in enumerate(values[0])]
        return trial.suggest_categorical(name, values)

    def objective(trial):
        own = {}
        for name, values in ranges.items():
            if name != "shape" or own["accept"] == "weibull":
                own[name] = suggested(trial, name, values)
        own |= {"N": round(base["work"] / own["K"])} if "work" in base else {}
        tried.append(own)
        return np.log(means(own, each, seed)).mean()

    means = evaluator(base, instances)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, tried = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed)), []
    study.optimize(objective, runs // (each * max(map(len, instances.values()), default=1)))
    return tried[study.best_trial.number]


def beside_tpe(name, base, instances, ranges, runs=600):
    """The mean excess in percent over the best of all the winners, each on 100 fresh replications."""
    count = max(map(len, instances.values()), default=1)
    winners = {"ours": [tuned(None, base | {"sweep": instances | ranges}, runs, seed) for seed in range(SEEDS)]}
    for trials in (200, 50):
        each = runs // (trials * count)
        winners[f"TPE, {runs // (each * count)} trials"] = [
            by_tpe(base, instances, ranges, runs, each, seed) for seed in range(SEEDS)
        ]
    judge = evaluator(base, instances)
    means = {who: np.array([judge(own, 100) for own in found]) for who, found in winners.items()}
    least = np.min([own.min(axis=0) for own in means.values()], axis=0)
    excess = {who: 100 * (own / least - 1).mean(axis=1) for who, own in means.items()}
    cells = (f"{own.mean():.2f} ± {own.std(ddof=1) / SEEDS**0.5:.2f}" for own in excess.values())
    return {"problem": name, "runs": runs} | dict(
        zip(("ours", "TPE, many trials", "TPE, 50 trials"), cells, strict=True)
    )


def coverage(noise):
    """In percent of the tunings."""
    cases = {"1 instance": (1, 0), "4 instances": (4, 0), "4 of 12 held out": (12, 4)}
    shares = {name: np.mean([is_covered(seed, noise, *case) for seed in range(TRIALS)]) for name, case in cases.items()}
    return {"noise": noise} | {name: round(100 * share, 1) for name, share in shares.items()}


def tables():
    yield list(map(coverage, NOISES))
    yield [beside_the_sweep(*each) for each in sweeps()]
    yield [beside_tpe(*each) for each in with_ranges()]
