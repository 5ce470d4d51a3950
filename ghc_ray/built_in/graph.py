"""A landscape given outright: a cost for each solution, and its neighbours."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.built_in.base import BuiltIn
from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.spaces.grid import Grid
from ghc_ray.spaces.move import Move
from ghc_ray.spaces.names import is_integer


class Edges(NamedTuple):
    costs: Array
    first: Array  # node i's neighbours are ends[first[i] : first[i + 1]]
    ends: Array


@fuse
def cost(x: Any, edges: Edges) -> float:
    return edges.costs[x["node"]]


@fuse
def neighbour(x: Array, edges: Edges, random: Random) -> int:
    first = edges.first[x[0]]
    return edges.ends[first + random.below(edges.first[x[0] + 1] - first)]


@fuse
def go(x: Array, edges: Edges, node: int) -> None:
    x[0] = node


class Graph(BuiltIn):
    """A Graph has the solutions 0 .. n - 1, each with a cost and a list of neighbours.

    A proposal is a uniform entry of that list, so a repeated neighbour is likelier.
    """

    finite = False

    def __init__(self, costs: Sequence[float], neighbors: Sequence[Sequence[int]]) -> None:
        n = len(costs)
        if len(neighbors) != n or not all(isinstance(c, int | float | np.number) and c > -math.inf for c in costs):
            raise InputError(
                f"a Graph needs each node's cost and neighbours, not {shown(costs)} and {shown(neighbors)}"
            )
        for node, ends in enumerate(neighbors):
            if not all(is_integer(end) and 0 <= end < n for end in ends):
                raise InputError(f"node {node}'s neighbours, {shown(ends)}, must be numbers from 0 to {n - 1}")
        lists = [list(ends) or [node] for node, ends in enumerate(neighbors)]
        edges = Edges(
            np.array(costs, float),
            np.cumsum([0, *map(len, lists)]),
            np.array([e for ends in lists for e in ends], np.int64),
        )
        super().__init__(
            Grid(node=range(n)), cost, content=edges, data=edges, moves={"edge": Move(propose=neighbour, apply=go)}
        )
