"""What a batch of runs yields."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.streams import draws
from ghc_ray.search.checkpoint import Failures
from ghc_ray.search.confirming import confirmed
from ghc_ray.search.landscape import Confirming, Landscape
from ghc_ray.search.merit import merit_of, revealed
from ghc_ray.search.metering.call import outputs_cell
from ghc_ray.search.verdict import UNCONFIRMED, Verdict

FINAL_DRAWS = 2**61  # the first index of noise that no search reaches


@dataclass
class Outcome:
    """An Outcome holds a batch's result columns by name, with one entry per run. A failed run's mean nothing.

    A column of lists is a matrix, or a pair of the lists' lengths and their items end to end.
    A column of records is a dict of columns.
    """

    columns: dict[str, Any] = field(default_factory=dict)
    failures: Failures = field(default_factory=dict)  # by place in the batch
    warning: str = ""

    def fresh_costs(self, landscape: Landscape, solutions: Array, noise: Array, draw: int, among: Array) -> Array:
        """Return the costs of these runs' solutions, unless they have failed or do so now. `noise` holds their keys."""
        costs = np.full(len(solutions), math.nan)
        alive = np.setdiff1d(among, list(self.failures)) if self.failures else among
        own = landscape.written or landscape
        costs[alive], failures = own.evaluate(solutions[alive, : landscape.size], draws(noise[alive].T, draw))
        self.failures |= {int(alive[place]): error for place, error in failures.items()}
        return costs

    def compare(self, landscape: Landscape, believed: Array, fresh: Array) -> None:
        """Warn if a follower's costs of the best solutions are not what the user's own function says."""
        if landscape.written is None or landscape.recosts:
            return
        believed, fresh = revealed(believed), revealed(fresh)
        for place in np.flatnonzero(~np.isclose(believed, fresh, 1e-9, landscape.leeway) & ~np.isnan(fresh))[:1]:
            self.warning = (
                f"the search took its best solution to cost {believed[place]:.12g}, and your function gives "
                f"{fresh[place]:.12g}. best_cost is yours, but the search was misled; use compile = false."
            )

    def valued(
        self, landscape: Landscape, solutions: Array, noise: Array, among: Array, turn: int = 0
    ) -> tuple[Array, Array]:
        """Return the mean and standard error of noisy costs, on draws that no search and no other turn has seen."""
        count = landscape.recosts
        if terms := landscape.confirming:
            found = np.full(len(solutions), math.nan)
            for run, costs, verdict in self._confirmed(terms, solutions, noise, among, 1 + turn):
                found[run] = merit_of(costs.mean(), max(0, terms.confidence - verdict.chance))
            return found, found * math.nan
        fresh = [self.fresh_costs(landscape, solutions, noise, ~(turn * count + i), among) for i in range(count)]
        samples = np.stack(fresh, axis=1)
        with np.errstate(invalid="ignore"):
            return samples.mean(axis=1), samples.std(axis=1, ddof=1) / math.sqrt(count)

    def assess(self, landscape: Landscape, solutions: Array, noise: Array, among: Array) -> None:
        """Fill in how these runs' best solutions stand with the constraints, and their other outputs."""
        if landscape.confirming:
            self._judge(landscape.confirming, solutions, noise, among)
        elif landscape.constraints:
            self._check_constraints(landscape, solutions, noise, among)
        if landscape.outputs is None:
            return
        alive, indices = np.setdiff1d(among, list(self.failures)), FINAL_DRAWS + np.arange(max(1, landscape.recosts))
        for run, words in zip(alive.tolist(), draws(noise[alive].T[:, :, None], indices), strict=True):
            try:
                found = landscape.outputs(solutions[run, : landscape.size], words)
            except Exception as error:
                self.failures[run] = error
                continue
            if any(found):
                self.columns.setdefault("outputs", [None] * len(solutions))[run] = outputs_cell(found)

    def _confirmed(
        self, terms: Confirming, solutions: Array, noise: Array, among: Array, turn: int
    ) -> Iterator[tuple[int, Array, Verdict]]:
        first = FINAL_DRAWS + turn * terms.rounds * terms.single.recosts
        for run in np.setdiff1d(among, list(self.failures)).tolist():
            try:
                yield run, *confirmed(terms, solutions[run], noise[run], first)
            except Exception as error:
                self.failures[run] = error

    def _judge(self, terms: Confirming, solutions: Array, noise: Array, among: Array) -> None:
        columns, nothing = self.columns, np.full(len(solutions), math.nan)
        means, errors = np.array(columns["best_cost"]), np.ma.filled(columns.get("best_cost_se", nothing), math.nan)
        for run, costs, verdict in self._confirmed(terms, solutions, noise, among, 0):
            cells = verdict.columns(terms.confidence)
            for name, cell in cells.items():
                columns.setdefault(name, [0.0 if name == "violation" else None] * len(solutions))[run] = cell
            means[run] = math.inf if cells["violation"] else costs.mean()
            errors[run] = costs.std(ddof=1) / math.sqrt(len(costs)) if means[run] < math.inf else math.nan
            self.warning = UNCONFIRMED if means[run] < math.inf and not cells["confirmed"] else self.warning
        columns |= {"best_cost": means, "best_cost_se": np.ma.masked_invalid(errors)}

    def _check_constraints(self, landscape: Landscape, solutions: Array, noise: Array, among: Array) -> None:
        """Store the constraints' values for these best solutions. With noise, each is the mean of fresh draws."""
        alive, count, columns = np.setdiff1d(among, list(self.failures)), max(1, landscape.recosts), self.columns
        costs = np.zeros((count, len(alive)))
        entries = np.zeros((len(alive), len(landscape.data.values) - 1))
        for i in range(count):
            words = draws(noise[alive].T, FINAL_DRAWS + i)
            _, values, failures = (landscape.written or landscape).measure(solutions[alive, : landscape.size], words)
            self.failures |= {int(alive[place]): error for place, error in failures.items()}
            costs[i], entries = values[:, 0], entries + values[:, 1:]
        entries /= count
        violation = np.maximum(entries, 0).sum(axis=1)
        columns.setdefault("violation", np.zeros(len(solutions)))[alive] = violation
        listed = columns.setdefault("constraint_values", [None] * len(solutions))
        for place, row in zip(alive, entries, strict=True):
            listed[place] = row
        with np.errstate(invalid="ignore"):
            columns["best_cost"] = np.array(columns["best_cost"])
            columns["best_cost"][alive] = np.where(violation > 0, math.inf, costs.mean(axis=0))
            if landscape.recosts:
                errors = np.ma.filled(columns.get("best_cost_se", np.zeros(len(solutions))), math.nan)
                errors[alive] = np.where(violation > 0, math.nan, costs.std(axis=0, ddof=1) / math.sqrt(count))
                columns["best_cost_se"] = np.ma.masked_invalid(errors)

    def reveal(self, landscapes: list[Landscape]) -> None:
        """Turn every merit back into a cost, and a stand-in's solutions into the user's."""
        if finish := landscapes[0].finish:
            self.warning = finish(self.columns) or self.warning
        if any(landscape.constraints for landscape in landscapes):
            points = self.columns["trace_points"][1] if "trace_points" in self.columns else {}
            for table in (self.columns, points):
                for name in [name for name in table if name.endswith(("_cost", "_costs"))]:
                    table[name] = revealed(table[name])


def trace_points(trace: Array, counts: Array) -> tuple[Array, dict[str, Array]]:
    """Return the column `trace_points`, from each run's first `counts` points."""
    written = np.arange(trace.shape[1]) < counts[:, None]
    steps, accepted = (np.diff(trace[name], axis=1, prepend=0)[written] for name in ("step", "accepted"))
    return counts, {
        "evaluations": trace["step"][written],
        "best_cost": trace["best_cost"][written],
        "current_cost": trace["cost"][written],
        "acceptance_rate": np.ma.masked_where(steps == 0, accepted / np.maximum(steps, 1)),
    }


def sequence_names(landscape: Landscape, solutions: Array) -> dict[str, Array]:
    """Return the column `best_member`, where solutions belong to sequences."""
    if landscape.sequences is None:
        return {}
    masks, which = np.unique(landscape.sequences.masks_of(solutions), return_inverse=True)
    return {"best_member": np.array([landscape.sequences.name_of(mask) for mask in masks.tolist()], object)[which]}
