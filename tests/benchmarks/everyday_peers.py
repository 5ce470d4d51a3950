"""The everyday families as CP-SAT models."""

import itertools
import math

import numpy as np


def cp_sat(files, path, colours, seconds, seeds):
    """Each seed's best cost with one worker. Building the model is not timed."""
    from ortools.sat.python import cp_model

    model, costs = cp_model.CpModel(), []
    build = {".fsp": _shop, ".jsp": _shop, ".gap": _assignment, ".med": _medians, ".scp": _cover, ".col": _colouring}
    model.minimize(build[path.suffix](model, files, path, colours))
    for seed in range(seeds):
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 1
        solver.parameters.random_seed = seed
        has_one = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        costs.append(solver.objective_value if has_one else math.inf)
    return costs


def _flags(model, *shape):
    return np.array([model.new_bool_var("") for _ in range(math.prod(shape))], object).reshape(shape)


def _shop(model, files, path, colours):
    machine, hours = files.shop(path)
    end = model.new_int_var(0, int(hours.sum()), "")
    start = [[model.new_int_var(0, int(hours.sum()), "") for _ in row] for row in hours]
    for job, step in np.ndindex(hours.shape):
        model.add(start[job][step] + hours[job, step] <= [*start[job], end][step + 1])
    for on in range(hours.shape[1]):
        steps = np.argwhere(machine == on).tolist()
        model.add_no_overlap([model.new_fixed_size_interval_var(start[j][s], int(hours[j, s]), "") for j, s in steps])
    for a, b in itertools.combinations(range(len(hours)), 2) if path.suffix == ".fsp" else ():
        is_first = model.new_bool_var("")
        for step in range(hours.shape[1]):
            model.add(start[a][step] + hours[a, step] <= start[b][step]).only_enforce_if(is_first)
            model.add(start[b][step] + hours[b, step] <= start[a][step]).only_enforce_if(~is_first)
    return end


def _assignment(model, files, path, colours):
    price, use, capacity = files.assignment(path)
    has = _flags(model, *price.shape)
    for job in has.T:
        model.add_exactly_one(job)
    for agent, jobs in enumerate(has):
        model.add(jobs @ use[agent] <= capacity[agent])
    return (has * price).sum()


def _medians(model, files, path, colours):
    """By radii: a flag for each customer and distance says that no open site is that near."""
    distance, sites = files.medians(path)
    is_open, terms = _flags(model, len(distance)), []
    model.add(is_open.sum() == sites)
    for row in distance:
        radii = np.unique(row).tolist()
        beyond = _flags(model, len(radii) - 1)
        for level, radius in enumerate(radii[:-1]):
            model.add_bool_or([beyond[level], *is_open[row == radius], *[~beyond[level - 1]] * (level > 0)])
        terms.append(beyond @ np.diff(radii))
    return sum(terms)


def _cover(model, files, path, colours):
    price, covers = files.cover(path)
    chosen = _flags(model, len(price))
    for row in covers:
        model.add_bool_or(chosen[row == 1])
    return chosen @ price


def _colouring(model, files, path, colours):
    nodes, u, v = files.graph(path)
    has, clash = _flags(model, nodes, colours), _flags(model, len(u))
    for node in has:
        model.add_exactly_one(node)
    for (a, b, flag), colour in itertools.product(zip(u, v, clash, strict=True), range(colours)):
        model.add_bool_or([~has[a, colour], ~has[b, colour], flag])
    return clash.sum()
