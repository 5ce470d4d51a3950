"""Products of arrays in a program, and `np.matrix` for both targets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.registry import replaces, stands_for
from ghc_ray.compiler.evaluating.values import Replica
from ghc_ray.compiler.library.layouts import as_array, at, built, flat, result_type
from ghc_ray.compiler.library.primitives import is_scalar, looping, refuse


@replaces(np.matmul)
def matmul(x1: Any, x2: Any) -> Any:
    a, b = as_array(x1), as_array(x2)
    if not (1 <= a.ndim <= 2 and 1 <= b.ndim <= 2):
        refuse("there is no rule for @ of more than two dimensions")
    if a.shape[-1] != b.shape[0]:
        raise ValueError
    kind, rows = result_type(np.multiply, a, b), a.ndim - 1

    def element(index: tuple[int, ...]) -> Any:
        total = kind.type(0)
        for k in looping(b.shape[0]):
            total = total + at(a, (*index[:rows], k)) * at(b, (k, *index[rows:]))
        return total

    shape = a.shape[:-1] + b.shape[1:]
    return built(shape, kind, element) if len(shape) else element(())


@replaces(np.dot)
def dot(a: Any, b: Any) -> Any:
    return np.multiply(a, b) if is_scalar(a) or is_scalar(b) else matmul(a, b)


@replaces(np.outer)
def outer(a: Any, b: Any) -> Any:
    return flat(a)[:, None] * flat(b)


@replaces(np.trace)
def trace(a: Any) -> Any:
    return np.diagonal(array_of(a)).sum()


@replaces(np.linalg.norm)
def norm(x: Any, ord: Any = None, axis: Any = None) -> Any:
    a = np.abs(as_array(x) * 1.0)
    if ord is not None and (ord not in (1, 2, np.inf) or (a.ndim > 1 and not isinstance(axis, int))):
        refuse("there is no rule for this norm")
    return np.sqrt(np.sum(a * a, axis)) if ord in (None, 2) else np.sum(a, axis) if ord == 1 else np.max(a, axis)


@stands_for(np.matrix)
@dataclass(eq=False)
class Matrix(Replica):
    """This stands for an `np.matrix`, whose `*` is the matrix product."""

    A: Any  # its array

    @property
    def T(self) -> "Matrix":
        return Matrix(self.A.T)

    @property
    def shape(self) -> tuple[int, int]:
        return self.A.shape

    def __getitem__(self, key: tuple[int, int]) -> Any:
        return array_of(self)[_one_element(key)]

    def __setitem__(self, key: tuple[int, int], number: Any) -> None:
        self.A[_one_element(key)] = number

    def __mul__(self, other: Any) -> "Matrix":
        return Matrix(array_of(self) * other if is_scalar(other) else array_of(self) @ array_of(new_matrix(other)))

    def __rmul__(self, other: Any) -> "Matrix":
        return Matrix(other * array_of(self) if is_scalar(other) else array_of(new_matrix(other)) @ array_of(self))

    def __matmul__(self, other: Any) -> "Matrix":
        return Matrix(array_of(self) @ array_of(new_matrix(other)))

    def __add__(self, other: Any) -> "Matrix":
        return Matrix(array_of(self) + array_of(other))

    def __sub__(self, other: Any) -> "Matrix":
        return Matrix(array_of(self) - array_of(other))

    def sum(self) -> Any:
        return self.A.sum()

    def item(self) -> Any:
        return self.A.item()


def array_of(value: Any) -> Any:
    return value.A if isinstance(value, np.matrix) else value


def _one_element(key: Any) -> Any:
    is_one = isinstance(key, tuple) and len(key) == 2 and is_scalar(key[0]) and is_scalar(key[1])
    return key if is_one else refuse("there is no rule for a part of an np.matrix")


@replaces(np.matrix)
def new_matrix(data: Any) -> Matrix:
    a = np.array(array_of(data))
    return Matrix(a if a.ndim == 2 else a.reshape(1, -1))
