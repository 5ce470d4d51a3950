"""The result columns of a guided run."""

import math

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.search.chains import POINT, spacing
from ghc_ray.search.guided.advisor import Winner
from ghc_ray.search.guided.history import History
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.metering.call import outputs_cell
from ghc_ray.search.metering.landscapes import values_of
from ghc_ray.search.metering.meter import Meter
from ghc_ray.search.outcome import sequence_names, trace_points
from ghc_ray.search.rounding import reach
from ghc_ray.settings.setting import Settings


def columns(
    landscape: Landscape,
    settings: Settings,
    meter: Meter,
    history: History,
    winner: Winner,
    own_seconds: float,
) -> dict[str, object]:
    """Return a guided run's result columns, in which an evaluation is a call, and to accept is to find a new best."""
    call, draws, verdict = winner
    costs = np.where((history.violations == 0) & history.is_real, history.costs, math.inf)
    numbers = np.array([each.request.number for each in history.calls])
    if known := int((numbers == 0).sum()):  # the run starts from the best of those
        costs, numbers = np.append(costs[:known].min(), costs[known:]), numbers[known - 1 :]
    best_so_far = np.minimum.accumulate(costs)
    improvements = np.cumsum(np.append(False, best_so_far[1:] < best_so_far[:-1]))
    values, solution = np.array([values_of(each.answer, landscape) for each in draws or [call]]), call.request.solution
    entries = values[:, 1:].mean(axis=0)
    limits: dict[str, object] = {"violation": np.maximum(entries, 0).sum(), "constraint_values": entries}
    limits = verdict.columns(settings["confidence"]) if verdict and values[:, 0].min() < math.inf else limits
    cost = math.inf if limits["violation"] else values[:, 0].mean()
    hits = numbers[costs <= reach(settings["target"])] if "target" in settings else numbers[:0]
    found: dict[str, object] = {
        "initial_cost": costs[:1],
        "best_cost": [cost],
        "final_cost": costs[-1:],
        "best_solution": np.array([solution]),
        "evaluations": [len(meter.calls)],
        "accepted": improvements[-1:],
        "best_at": [call.request.number],
        "target_at": [int(hits.min()) if len(hits) else None],
        "elapsed": np.array([own_seconds + sum(each.answer.seconds for each in meter.calls.values())]),
    }
    if len(draws) > 1 and cost < math.inf:
        found["best_cost_se"] = [values[:, 0].std(ddof=1) / math.sqrt(len(draws))]
    if landscape.constraints:
        found |= {name: [cell] for name, cell in limits.items()}
    if any(outputs := [each.answer.outputs for each in draws or [call]]):
        found["outputs"] = [outputs_cell(outputs)]
    if settings["trace"]:
        found["trace_points"] = _trace(np.maximum.accumulate(numbers), best_so_far, costs, improvements)
    return found | sequence_names(landscape, np.array([solution]))


def _trace(numbers: Array, best_so_far: Array, costs: Array, improvements: Array) -> tuple[Array, dict[str, Array]]:
    places = np.union1d(np.arange(0, len(numbers), spacing(len(numbers))), [len(numbers) - 1])
    trace = np.zeros((1, len(places)), POINT)
    for name, values in (("step", numbers), ("best_cost", best_so_far), ("cost", costs), ("accepted", improvements)):
        trace[name] = values[places]
    return trace_points(trace, np.array([len(places)]))
