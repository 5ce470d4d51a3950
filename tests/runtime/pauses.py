"""Small studies under every algorithm and kind of cost. Run as a script, it resumes the checkpoints in a folder."""

import math
import pickle
import sys
from pathlib import Path

import numpy as np

import ghc_ray as ghc
from ghc_ray.results.storage.checkpoints import Checkpoints
from ghc_ray.results.storage.folder import Folder
from ghc_ray.runtime.scheduling.task import Batch, perform
from ghc_ray.study.reading import read
from tests.runtime import tables

WEIGHTS = np.array([5, -3, 8, 1, -7, 2, 4, -6, 3, -2, 9, -1]) / 7


def risky(x):
    """Some solutions are infeasible, and some fail their run."""
    return np.where(
        x[..., :5].sum(axis=-1) == 5, math.nan, np.where(x[..., 9:].sum(axis=-1) == 3, math.inf, x @ WEIGHTS)
    )[()]


FEW = {"few": lambda x: np.stack([x[..., :6].sum(axis=-1) - 2, x[..., 6:].sum(axis=-1) - 2], axis=-1)}
KINDS = {
    "python": lambda: ghc.Problem(ghc.Bits(12), risky),
    "cached": lambda: ghc.Problem(ghc.Bits(12), risky, cache=4),
    "vectorized": lambda: ghc.Problem(ghc.Bits(12), risky, vectorized=True),
    "noisy": lambda: ghc.Problem(ghc.Bits(12), lambda x, rng: x @ WEIGHTS + rng.normal(), noisy=True),
    "command": lambda: ghc.Problem(ghc.Bits(12), ghc.Command(["sed", "s/[^01]//g"])),
    "plain tables": lambda: tables.plain("global"),
    "compiled, with tables": tables.compiled,
    "built in": None,
    "constrained": lambda: ghc.Problem(ghc.Bits(12), risky, constraints=FEW),
    "constrained, vectorized": lambda: ghc.Problem(ghc.Bits(12), risky, constraints=FEW, vectorized=True),
}
ALGORITHMS = ("ghc", "macro", "sghc", "members in turn", "ohc", "improved")


def drawn(kind, algorithm, rng):
    """Settings, without the problem."""
    K = int(rng.integers(2, 5))
    settings = {"seed": int(rng.integers(1000)), "K": K, "trace": bool(rng.integers(2))}
    if rng.integers(3) == 0:
        settings |= {"target": 3000 if kind == "built in" else rng.uniform(-1, 0.3), "stop_at_target": True}
    if kind == "noisy":
        settings["reevaluations"] = 2
    if algorithm in ("ohc", "improved"):
        settings |= {"algorithm": "ohc", "M": 3, "fill": str(rng.choice(["neighbor", "crossover"]))}
        settings |= {"improve": 3, "t0": 2} if algorithm == "improved" else {}
        return settings | ({"islands": 2, "migrate_every": 2} if rng.integers(2) else {})
    settings |= {"algorithm": "sghc" if algorithm == "sghc" else "ghc"}
    settings |= {"N": "macro", "macro_cap": 3} if algorithm == "macro" else {"N": rng.integers(0, 4, K).tolist()}
    if kind.startswith("constrained"):  # with the mix and the adaptive schedule, and long enough to steer
        return settings | {"N": rng.integers(0, 12, K).tolist()}
    is_plain = kind in ("python", "plain tables") and algorithm != "macro"  # the others would each be compiled anew
    return settings | ({"accept": "late", "history": 3} if is_plain and rng.integers(2) else {"t0": 2, "beta": 0.6})


def started(kind, algorithm, settings, replications):
    """A batch, and a model that has never run."""
    is_set = algorithm in ("sghc", "members in turn")
    if kind == "built in":
        problem = (
            {"problem": "mtsp", "cities": 14, "subsets": 2, "subset_size": 9}
            if is_set
            else {"problem": "tsp", "cities": 13}
        )
        problem |= {"cities": 6} if algorithm == "macro" else {}
    else:
        problem = {"problem": tables.pair(KINDS[kind]) if is_set else KINDS[kind]()}
    (configuration,) = read(None, problem | settings).configurations
    return Batch(configuration.id, 0, configuration.settings, replications), {0: configuration.model}


def rows_of(done):
    return done.rows.open().drop_columns("elapsed").to_pylist()


def checkpoints_in(folder):
    return Checkpoints(Folder(folder), lambda config: "")


if __name__ == "__main__":
    root, found = Path(sys.argv[1]), {}
    for name, case in pickle.loads((root / "cases").read_bytes()).items():
        ((_, replications, checkpoint),) = checkpoints_in(root / name).load()
        batch, models = started(*case, replications)
        found[name] = rows_of(perform(models, [batch._replace(checkpoint=checkpoint)], math.inf)[0])
    (root / "rows").write_bytes(pickle.dumps(found))
