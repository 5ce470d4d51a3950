"""`heapq` and `bisect`. A heap's items end up where Python's would, so ties come out in the same order."""

import bisect
import heapq
from collections.abc import Iterable
from typing import Any

from ghc_ray.compiler.evaluating.registry import replaces
from ghc_ray.compiler.library.builtins import Key
from ghc_ray.compiler.library.primitives import size


def _rise(heap: list[Any], top: int, position: int, item: Any) -> None:
    while position > top and item < heap[parent := (position - 1) // 2]:
        heap[position], position = heap[parent], size(parent)
    heap[position] = item


def _sink(heap: list[Any], top: int, item: Any) -> None:
    """Put an item into the gap at the top of a heap.

    The gap goes down along the lesser children to a leaf, from where the item rises.
    """
    gap = top
    while (child := 2 * gap + 1) < len(heap):
        child += child + 1 < len(heap) and not heap[child] < heap[child + 1]
        heap[gap], gap = heap[child], size(child)
    _rise(heap, top, gap, item)


@replaces(heapq.heappush)
def heappush(heap: list[Any], item: Any) -> None:
    heap.append(item)
    _rise(heap, 0, size(len(heap) - 1), item)


@replaces(heapq.heapreplace)
def heapreplace(heap: list[Any], item: Any) -> Any:
    least = heap[0]
    _sink(heap, 0, item)
    return least


@replaces(heapq.heappop)
def heappop(heap: list[Any]) -> Any:
    last = heap.pop()
    return heapreplace(heap, last) if heap else last


@replaces(heapq.heappushpop)
def heappushpop(heap: list[Any], item: Any) -> Any:
    return heapreplace(heap, item) if heap and heap[0] < item else item


@replaces(heapq.heapify)
def heapify(heap: list[Any]) -> None:
    for top in reversed(range(len(heap) // 2)):
        _sink(heap, top, heap[top])


@replaces(heapq.nsmallest)
def nsmallest(n: int, iterable: Iterable[Any], key: Key = None) -> list[Any]:
    return sorted(iterable, key=key)[: max(0, n)]


@replaces(heapq.nlargest)
def nlargest(n: int, iterable: Iterable[Any], key: Key = None) -> list[Any]:
    return sorted(iterable, key=key, reverse=True)[: max(0, n)]


def _search(items: Any, is_after: Any, low: int, high: int | None) -> int:
    end = len(items) if high is None else high
    if low < 0:
        raise ValueError
    while low < end:
        middle = (low + end) // 2
        low, end = (middle + 1, end) if is_after(items[middle]) else (low, middle)
    return low


@replaces(bisect.bisect_left)
def bisect_left(a: Any, x: Any, lo: int = 0, hi: int | None = None) -> int:
    return _search(a, lambda item: item < x, lo, hi)


@replaces(bisect.bisect_right)
def bisect_right(a: Any, x: Any, lo: int = 0, hi: int | None = None) -> int:
    return _search(a, lambda item: not x < item, lo, hi)


@replaces(bisect.insort_left)
def insort_left(a: list[Any], x: Any) -> None:
    a.insert(bisect_left(a, x), x)


@replaces(bisect.insort_right)
def insort_right(a: list[Any], x: Any) -> None:
    a.insert(bisect_right(a, x), x)
