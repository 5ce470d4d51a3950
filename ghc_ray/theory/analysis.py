"""Exact analysis of one configuration's Markov chains, both in the long run and over its K and N."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError
from ghc_ray.jit.fusing import Function
from ghc_ray.search.rounding import ROUNDING, reach
from ghc_ray.search.rules.rule import Rule
from ghc_ray.settings.setting import Settings
from ghc_ray.theory import acceptance, markov
from ghc_ray.theory.enumeration import Listing
from ghc_ray.theory.markov import Matrix

MAX_OPTIMA = 1000  # for the macro matrix, which is dense
MAX_ABSORPTIONS = 5_000_000  # optima times hills
MAX_WORK = 2e11  # multiplications, for the finite-time figures


class Loop(NamedTuple):
    """The long-run figures of outer loop k. A figure that is not defined is None."""

    k: int
    t: float
    reducible: bool | None  # whether some optimum never leads to another
    local_mass: float | None
    lower: float | None
    upper: float | None  # Theorem 1's sufficient quantity
    necessary: float | None


class Analysis:
    """The exact behaviour of GHC under one configuration. Solutions are numbered by rising cost, and k from 1."""

    def __init__(
        self, config: str, settings: Settings, listing: Listing, temperatures: Array, rule: Rule | Function
    ) -> None:
        self.config, self.settings = config, settings
        self.solutions, self.costs, self.generation, self._start = listing
        self._temperatures, n = temperatures, len(self.costs)
        self._edges = edges = markov.without_diagonal(self.generation).tocoo()
        old, new = self.costs[edges.row], self.costs[edges.col]
        with np.errstate(invalid="ignore"):
            d = np.where(old == new, 0, new - old)
        d[np.abs(d) <= np.minimum(np.abs(old) * ROUNDING, 0.5)] = 0
        self._downhill, self._is_own = d < 0, callable(rule)
        self._accepted = (
            acceptance.own(rule, listing, edges.row, edges.col, d, len(temperatures))
            if callable(rule)
            else lambda k, t: np.asarray(rule.probability(settings, d, t))
        )
        is_global = self.costs <= reach(float(self.costs[0]))
        is_hill = np.isin(np.arange(n), edges.row[self._downhill]) & ~is_global
        self.G, self.L, self.H = (np.flatnonzero(flags) for flags in (is_global, ~is_global & ~is_hill, is_hill))
        self._optima = np.concatenate([self.G, self.L])
        self._check_work()

    def __repr__(self) -> str:
        return f"<Analysis of {self.config}: {len(self.costs):,} solutions>"

    def micro(self, k: int) -> Matrix:
        """Return the transition matrix of one proposal."""
        return markov.with_diagonal(self._moves(k))

    def macro(self, k: int) -> Matrix:
        """Return the transition matrix between optima, skipping the hills between them. Its rows are G and then L."""
        self._require_macro()
        return sparse.csr_array(self._macro(self._moves(k)))

    def stationary(self, k: int) -> Array | None:
        """Return the micro chain's stationary distribution over all solutions, or None if it is not unique."""
        self._require_macro()
        moves, hills = self._moves(k), self.H[::-1]
        on_optima = markov.stationary(self._macro(moves))
        if on_optima is None:
            return None
        weights = np.zeros(len(self.costs))
        weights[self._optima] = on_optima
        inflow = on_optima @ moves[self._optima][:, hills]
        weights[hills] = markov.solve(
            sparse.csr_array(moves[hills][:, hills].T), moves.sum(axis=1)[hills], inflow[:, None]
        )[:, 0]
        return weights / weights.sum()

    @property
    def reachable(self) -> bool:
        """Whether proposals can lead from every solution to every other."""
        return bool(csgraph.connected_components(self.generation, connection="strong")[0] == 1)

    @property
    def local_search_property(self) -> bool:
        """Whether local search can lead from every hill to an optimum."""
        backwards = self._weighted(self._downhill).T
        return bool(
            np.isfinite(csgraph.dijkstra(backwards, indices=self._optima, unweighted=True, min_only=True)).all()
        )

    @functools.cached_property
    def descends(self) -> bool:
        """Whether the rule always takes a better neighbour, as the macro chain's theory assumes."""
        return all((self._accepted(k, t)[self._downhill] == 1).all() for k, t in enumerate(self._temperatures, 1))

    @functools.cached_property
    def outer(self) -> list[Loop]:
        """The long-run figures of each outer loop."""
        known: dict[float, Loop] = {}
        loops = []
        for k, t in enumerate(self._temperatures.tolist(), 1):
            if t not in known or self._is_own:
                known[t] = self._loop(k, t)
            loops.append(known[t]._replace(k=k))
        return loops

    @property
    def p_best_optimal(self) -> float:
        """The probability that a run meets a global optimum."""
        return min(1.0, self._finite_time[0])

    @property
    def expected_final_cost(self) -> float:
        """The mean cost of the solution at which a run ends."""
        return self._finite_time[2]

    @property
    def replications_99(self) -> int | None:
        """How many runs give a 99% chance that one of them succeeds."""
        hit, missed, _ = self._finite_time
        if hit < 1e-300:
            return None
        return (
            1 if missed <= 0.01 else math.ceil(math.log(0.01) / (math.log1p(-hit) if hit < 0.5 else math.log(missed)))
        )

    @property
    def has_macro(self) -> bool:
        """Whether the macro chain is defined and small enough to be worked out."""
        small = len(self._optima) <= MAX_OPTIMA and len(self._optima) * len(self.H) <= MAX_ABSORPTIONS
        return small and self.descends

    def _require_macro(self) -> None:
        if not self.has_macro:
            raise InputError(
                f"the macro chain needs a rule that takes better neighbours, at most {MAX_OPTIMA:,} optima, "
                f"and at most {MAX_ABSORPTIONS:,} optima times hills"
            )

    def _weighted(self, chances: Array) -> Matrix:
        edges = self._edges
        moves = sparse.csr_array((edges.data * chances, (edges.row, edges.col)), shape=edges.shape)
        moves.eliminate_zeros()
        return moves

    def _moves(self, k: int) -> Matrix:
        if not 1 <= k <= len(self._temperatures):
            raise InputError(f"k = {k}: expected a number from 1 to {len(self._temperatures)}")
        return self._weighted(self._accepted(k, float(self._temperatures[k - 1])))

    def _first_reached(self, moves: Matrix, groups: Array) -> Array:
        """Return, for each starting solution and group of optima, the probability that this group is reached first."""
        reached = np.zeros((len(self.costs), groups.shape[1]))
        reached[self._optima] = groups
        from_hills = moves[self.H]
        reached[self.H] = markov.solve(from_hills[:, self.H], from_hills.sum(axis=1), from_hills @ reached)
        return reached

    def _macro(self, moves: Matrix) -> Array:
        leaving = moves[self._optima]
        macro = leaving @ self._first_reached(moves, np.eye(len(self._optima)))
        return macro + np.diag(np.maximum(1 - leaving.sum(axis=1), 0))

    def _loop(self, k: int, t: float) -> Loop:
        if not self.descends:
            return Loop(k, t, None, None, None, None, None)
        moves, g = self._moves(k), len(self.G)
        sides = np.repeat(np.eye(2), [g, len(self.L)], axis=0)
        reducible = mass = None
        if self.has_macro:
            macro = self._macro(moves)
            crossing, distribution = macro @ sides, markov.stationary(macro)
            reducible = bool(csgraph.connected_components(macro > 0, connection="strong")[0] > 1)
            mass = None if distribution is None else float(distribution[g:].sum())
        else:
            crossing = moves[self._optima] @ self._first_reached(moves, sides)
        if not len(self.L):
            return Loop(k, t, reducible, 0.0, 0.0, 0.0, 0.0)
        out, back = crossing[:g, 1], crossing[g:, 0]
        lower, upper = _ratio(out.min(), out.min() + back.max()), _ratio(out.max(), out.max() + back.min())
        return Loop(k, t, reducible, mass, lower, upper, _ratio(out.min(), back.max()))

    def _steps(self) -> list[int]:
        N = self.settings["N"]
        return N if isinstance(N, list) else [1 if N == "macro" else N] * len(self._temperatures)

    def _work(self, steps: int) -> tuple[float, float]:
        """Estimate the multiplications for these steps: taken one by one, and by squaring the matrix."""
        return steps * (2.0 * self._edges.nnz + 2e4), len(self.costs) ** 3 * math.log2(steps + 1) / 4

    def _check_work(self) -> None:
        if sum(min(self._work(steps)) for steps in self._steps()) > MAX_WORK:
            raise InputError(
                f"{len(self.costs):,} solutions and {sum(self._steps()):,} proposals are too much to analyze"
            )

    @functools.cached_property
    def _finite_time(self) -> tuple[float, float, float]:
        """The probabilities of meeting a global optimum and of missing all, and the expected final cost."""
        is_macro, costs, start = self.settings["N"] == "macro", self.costs, self._start
        if is_macro:
            self._require_macro()
            if self.settings.get("stop_at_target") and (costs[self.H] <= reach(self.settings["target"])).any():
                raise InputError("with N = 'macro' and stop_at_target, analyze needs a target that only optima reach")
            start = start @ self._first_reached(self._weighted(self._downhill), np.eye(len(self._optima)))
            costs = costs[self._optima]
        going = costs > reach(self.settings["target"]) if self.settings.get("stop_at_target") else np.ones(len(costs))
        searching = going * (np.arange(len(costs)) >= len(self.G))
        distributions = [start, start]  # of the run, and of a run that stays at the first global optimum
        for k, steps in enumerate(self._steps(), 1):
            moves = markov.without_diagonal(self._macro(self._moves(k))) if is_macro else self._moves(k)
            for i, moving in enumerate((going, searching)):
                matrix = markov.with_diagonal(sparse.diags_array(moving * 1.0) @ moves).T.tocsr()
                one_by_one, squaring = self._work(steps)
                if squaring < one_by_one:
                    distributions[i] = np.linalg.matrix_power(matrix.toarray(), steps) @ distributions[i]
                for _ in range(steps if one_by_one <= squaring else 0):
                    distributions[i] = matrix @ distributions[i]
                distributions[i] = distributions[i] / distributions[i].sum()
        final, stopped = distributions
        return (
            float(stopped[: len(self.G)].sum()),
            float(stopped[len(self.G) :].sum()),
            float(final[final > 0] @ costs[final > 0]),
        )


def _ratio(a: float, b: float) -> float | None:
    return float(a) / float(b) if b else math.inf if a else None
