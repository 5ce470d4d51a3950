"""The derived code against NumPy itself, over random expressions, spaces and moves."""

import contextlib
import re

import numpy as np
import pytest
from scipy import sparse

import ghc_ray as ghc
from ghc_ray.compiler.obstacle import Obstacle
from tests.compiler.following import any_solution, defined, follow, share_equal_to_python

SPACES = {
    "bits": (ghc.Bits(24), "x"),
    "integers": (ghc.Integers(36, 5), "x"),
    "allowed": (ghc.Integers(12, 4, allowed=np.arange(48).reshape(12, 4) % 5 > 0), "x"),
    "order": (ghc.Permutation(24), "x"),
    "repeats": (ghc.Permutation(6, repeats=4), "x"),
    "subset": (ghc.Subset(30, 12), "x"),
    "product": (ghc.Product(a=ghc.Permutation(12), b=ghc.Integers(12, 3)), "np.append(x['a'], x['b'])"),
    "grid": (ghc.Grid(**{f"p{i}": [0, 1, 4, 6] for i in range(12)}), "np.array([x[f'p{i}'] for i in range(12)])"),
    "sequences": (
        ghc.Sequences({name: {"v": [1, 2, 5]} for name in "abcdef"}),
        "np.array([x[name + end] for name in 'abcdef' for end in ('', '.v')])",
    ),
}
# a and b are earlier values, i and j whole ones that can index, C and M a constant and a mask of a's shape.
STEPS = """
a + b; a - b; a * b; a * C; a + C; C - a; -a; abs(a - C); a ** 2; a / (1 + abs(b)); a / 4; i // 3; i % 4; (i - 3) // (j + 1)
np.sqrt(abs(a)); np.exp(-abs(a) / 9); np.log(1 + abs(a)); np.floor(a / 3); np.sign(a); (a / 2).astype(int); np.hypot(a, b)
a == b; a != C; a < b; a >= C; (a > 2) & (b < 4); (a > C) | (i == 1); ~(i > 1); (i > 0) ^ (j > 1); np.logical_and(a, M)
(i > 1) + (j > 2); np.where(a > b, a, C); np.where(M, a, 0); np.minimum(a, b); np.maximum(a, C); np.clip(a, 1, 4)
a[1:]; a[::2]; a[::-1]; a[M]; a[..., :-1]; a[:, None]; a.T; a.reshape(2, -1); a.reshape(-1, 3); a.ravel(); a[:, 0]
np.roll(a, 1); np.diff(a); np.concatenate([a, b]); np.append(a, 7); np.stack([a, b]); np.triu(a); np.tile(a, 2); np.cumsum(a)
a[:, None] - b; i[:, None] == np.arange(4); np.outer(a, b); np.isin(i, [1, 3])
V[i]; V[i - 2]; T[i, j]; T[i]; T[:, i]; T[i, np.arange(len(i))]; T[i][:, j]; T[np.ix_(i, j)]; T[i, np.roll(i, -1)]; a[i % len(a)]
a.sum(); a.sum(axis=0); a.sum(axis=-1, keepdims=True); a.mean(); a.mean(axis=0); a.min(); a.max(); a.min(axis=0); a.max(axis=-1)
(a > C).any(axis=0); (a > 0).all(axis=-1); np.count_nonzero(a, axis=0); a.var(); a[b > 1].sum(); np.linalg.norm(a, axis=-1)
np.bincount(i, minlength=40); np.bincount(i, a, 40); np.bincount(i, C, 40); np.bincount(i % 3)
T[:7, :len(a)] @ a; a @ T[:a.shape[-1], :30]; S[:, :len(a)] @ a; a @ S[:a.shape[-1]]; Z[:, :len(a)] @ a; a @ b
sum(a[k] * V[k] for k in range(len(a))); sum(max(0, a[k] - a[k - 1]) for k in range(len(a))); max(a[k] + k for k in range(len(a)))
"""
STEPS = [step.strip() for line in STEPS.strip().splitlines() for step in line.split(";")]
ENDS = ["a.sum()", "a.sum()", "a.max()", "(a * C).sum()", "np.mean(a)", "np.min(a) + b.sum()"]


def numbers(rng, shape, kind):
    whole = rng.integers(-4, 10, shape)
    if kind == "odd":
        return np.where(rng.random(shape) < 0.02, rng.choice([np.inf, -np.inf, np.nan]), whole)
    if kind == "huge":
        return np.where(rng.random(shape) < 0.05, 1e18, rng.normal(2, 3, shape))
    return {"whole": whole, "narrow": whole.astype(np.int32), "real": rng.normal(2, 3, shape)}[kind]


def random_problem(space, start, rng):
    """And its source."""
    kind = rng.choice(["whole", "whole", "whole", "narrow", "real", "real", "odd", "huge"])
    names = {"np": np, "V": numbers(rng, 40, kind), "T": numbers(rng, (40, 40), kind), "__name__": "__main__"}
    names["Z"] = numbers(rng, (40, 40), "whole") * (rng.random((40, 40)) < 0.1)
    names["S"] = sparse.csr_array(names["Z"] * (1 if kind == "whole" else 0.3))
    names["x"] = space.argument(any_solution(ghc.Problem(space, sum), rng))
    lines, values = [f"v0 = {start}"], {"v0": eval(start, names)}

    def expression(templates):
        while True:
            indices = [
                name
                for name, value in values.items()
                if value.dtype.kind == "i" and 0 <= value.min() <= value.max() < 38
            ]
            roles = {
                "a": list(values)[-1] if rng.random() < 0.7 else rng.choice(list(values)),
                "b": rng.choice(list(values)),
            }
            roles |= {"i": rng.choice(indices), "j": rng.choice(indices), "C": f"C{len(names)}", "M": f"M{len(names)}"}
            shape = values[roles["a"]].shape
            names.update(
                {roles["C"]: numbers(rng, shape, kind), roles["M"]: rng.random(shape) < rng.choice([0.2, 0.7])}
            )
            text = re.sub(r"\b[abijCM]\b", lambda match: roles[match[0]], rng.choice(templates))  # noqa: B023
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                if 0 < (value := np.asarray(eval(text, names | values))).size < 2000:
                    return text, value

    for number in range(1, rng.integers(3, 8)):
        text, values[f"v{number}"] = expression(STEPS)
        lines.append(f"v{number} = {text}")
    body = "".join(f"    {line}\n" for line in lines)
    source = f"def cost(x):\n{body}    return {expression(ENDS)[0]}\ndef limit(x):\n{body}    return {expression(['a - 3.5'])[0]}\n"
    names = defined(source, names)
    return ghc.Problem(space, names["cost"], constraints={"limit": names["limit"]}), source


@pytest.mark.slow
@pytest.mark.parametrize("name", SPACES)
def test_the_derived_values_equal_full_evaluations(name):
    shares = []
    for seed in range(8):
        problem, source = random_problem(*SPACES[name], np.random.default_rng([seed, len(name), ord(name[0])]))
        try:
            with np.errstate(all="ignore"):
                shares.append(follow(problem, steps=60, seed=seed))
        except Obstacle:  # such as an integer that may overflow
            shares.append(0)
        except Exception as error:
            error.add_note(source)
            raise
    assert np.mean(shares) > 0.7


@pytest.mark.slow
@pytest.mark.parametrize("name", ["integers", "product"])
def test_the_programs_values_do_too(name):
    shares = []
    for seed in range(8):
        problem, source = random_problem(*SPACES[name], rng := np.random.default_rng([seed, len(name)]))
        try:
            shares.append(share_equal_to_python(problem, [any_solution(problem, rng) for _ in range(20)]))
        except Obstacle:  # such as a sparse matrix
            shares.append(0)
        except Exception as error:
            error.add_note(source)
            raise
    assert np.mean(shares) > 0.7
