"""Optuna on the stand-ins for simulators. Its GP sampler needs PyTorch."""

import time
import warnings

import numpy as np

from tests.benchmarks.simulator_models import Span


def by_optuna(model, sampler, seed, calls):
    """Each call's design, its outputs, and the seconds that the study had taken by then."""
    import optuna

    rng, made, has_goals = np.random.default_rng(seed), [], isinstance(model.least, tuple)

    def objective(trial):
        design = {name: _suggested(trial, name, values) for name, values in model.parameters.items()}
        outputs = model.draw(design, rng) if model.draw else model.truth(design)
        outputs = outputs if isinstance(outputs, dict) else {"cost": outputs}
        made.append((design, outputs, time.process_time() - started))
        return list(outputs.values()) if has_goals else outputs["cost"]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    options = {"constraints_func": lambda trial: list(made[trial.number][1].values())[1:]} if model.draw else {}
    options |= {"deterministic_objective": not model.draw} if sampler == "GP" else {}
    with warnings.catch_warnings(action="ignore"):
        chooser = getattr(optuna.samplers, f"{sampler}Sampler")(seed=seed, **options)
        study = optuna.create_study(sampler=chooser, directions=["minimize"] * (1 + has_goals))
        started = time.process_time()
        study.optimize(objective, calls)
    return made


def _suggested(trial, name, values):
    if not isinstance(values, Span):
        return trial.suggest_categorical(name, values)
    if values.step:
        return trial.suggest_int(name, values.low, values.high, step=values.step)
    return trial.suggest_float(name, values.low, values.high, log=values.log)
