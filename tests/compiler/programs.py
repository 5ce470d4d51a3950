"""Seeded random programs over the constructs that the evaluator knows, and their comparison with Python."""

import collections
import dataclasses
import enum
import heapq
import itertools
import math
import random
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

import ghc_ray as ghc
from tests.compiler.following import defined


class Shift(enum.Enum):
    DAY, NIGHT, OFF = 1, 2, 3


@dataclasses.dataclass(frozen=True)
class Job:
    name: str
    hours: int
    shift: Shift
    after: tuple = ()

    @property
    def pay(self):
        return self.hours * (1.5 if self.shift is Shift.NIGHT else 1)


class Point(NamedTuple):
    east: int
    north: int


@dataclasses.dataclass
class Van:
    load: int = 0
    stops: list = dataclasses.field(default_factory=list)
    last: Job | None = None

    def take(self, job):
        self.load += job.hours + (self.last is not None and self.last.shift != job.shift)
        self.stops.append(job.hours)
        self.last = job
        return self.load


def paths(steps, width):
    return 1 if steps <= 0 else sum(paths(steps - k - 1, width) for k in range(width))


def first_above(items, limit):
    for position, item in enumerate(items):
        if item > limit:
            return position
    return None


def evens(items):
    for item in items:
        if item % 2 == 0:
            yield item


NAMES = ["ab", "ba", "c"]
OUTSIDE = {
    **{each.__name__: each for each in (Shift, Job, Point, Van, paths, first_above, evens)},
    **{"np": np, "math": math, "it": itertools, "heapq": heapq, "NAMES": NAMES},
    **{name: getattr(collections, name) for name in ("Counter", "defaultdict", "deque")},
    "W": [3, 1, 4, 1, 5, 9],
    "R": [0.5, 2.25, -1.0, 4.0],
    "T": [[2, 7, 1], [8, 2, 8], [1, 8, 3]],
    "RAGGED": [[1, 2], [], [0]],
    "A": np.array([[3, -1, 4], [1, 5, -9], [2, 6, 5]]),
    "PRICE": {"ab": 2, "ba": 7, "c": 1, "abba": 11, "cc": 3},
    "ROADS": {(0, 1): 4, (1, 0): 5, (1, 2): 6, (2, 2): 1},
    "ODD": {1, 3, 7},
    "MAYBE": [None, 2, 0],
    "JOBS": [Job("ab", 2, Shift.DAY), Job("ba", 5, Shift.NIGHT, (0,)), Job("c", 3, Shift.OFF, (0, 1))],
    "FRAME": pd.DataFrame({"km": [4, 1, 6], "toll": [0.5, 0.0, 2.0]}, NAMES),
}
# A capital in angle brackets stands for an expression: E is 0, 1 or 2, I whole, F a number, B a truth value,
# S text, L a list, Q any iterable of whole numbers, and V an array. <n> is a variable, and <:> begins a block.
GRAMMAR = {
    "E": "x[0]; x[1]; x[2]; x[3]; x[-1]; int(x[2]); 0; 2; x[<E>]; <I> % 3; k",
    "I": """<E>; <E>; <n>; <n>; 3; -2; <I> + <I>; <I> - <I>; <I> * <E>; <I> // 2; <I> % (<E> + 1); 7 // <E>; abs(<I>)
        W[<E>]; W[<I>]; T[<E>][<E>]; A[<E>, <E>]; len(<L>); sum(<Q>); max(<I>, <I>); min(<I>, <I>, 4); max(<Q>, default=-1)
        min(<Q>); <I> if <B> else <I>; int(<B>); PRICE[<S>]; PRICE.get(<S>, 0); ROADS.get((<E>, <E>), <I>); ROADS[<E>, <E>]
        JOBS[<E>].hours; len(<S>); items[<E>]; items[-1]; table.get(<I>, 1); table[<E>]; counts[<E>]; len(table); len(seen)
        sum(table.values()); len(set(<Q>)); sum(seen); (MAYBE[<E>] or 4); first_above(<L>, <I>) or -1; paths(<E>, 2)
        2 ** <E>; <E> << <E>; <I> & 5; round(<F>); math.floor(<F>); divmod(<I>, 3)[<E> % 2]; <L>.count(<E>); van.load
        FRAME.loc[NAMES[<E>], 'km']; min(range(3), key=lambda j: (T[j][<E>], j)); max(<L>, key=abs, default=0); spot.north
        <V>.sum(); <V>.max(); <V>[<E>]; <V> @ <V>; np.count_nonzero(<V> > 1); np.argmax(<V>); cells[<E>]; len(groups[<E>])
        sum(c * (c - 1) for c in Counter(<Q>).values()); next((v for v in <Q> if v > 1), 9); len(RAGGED[<E>]); grid[<E>][1]
        sum(a * b for a, b in zip(<Q>, W)); sum(i * v for i, v in enumerate(<Q>)); sum(abs(a - b) for a, b in it.pairwise(<Q>))
        sum(a == b for a, b in it.combinations(<L>, 2)); sum(len(list(g)) ** 2 for _, g in it.groupby(<Q>)); best or 0
        (<I>, <I>, <E>, <I>)[<E> + 1]; [<I>, <E>, <I>, 7][<E>]; <S>.count('a'); sum(v for v in counts.values() if v > 1); len(seen & ODD); len(seen | {<I>}); x[x > <E>].sum()""",
    "F": """<I>; <I>; real; R[<E>]; <I> / 4; <F> + <F>; <F> * R[<E>]; <F> - <I>; <I> / <E>; max(<F>, <F>); abs(<F>); <F> // 2
        JOBS[<E>].pay; FRAME.at[NAMES[<E>], 'toll']; float(<I>); math.sqrt(<E> * <E>); <F> if <B> else <I>; 2 ** -int(<E>)""",
    "B": """<I> < <I>; <I> == <I>; <E> != <E>; <E> == 1; 0 < <I> <= 4; <F> >= <F>; not <B>; <B> and <B>; <B> or <B>; <I> in ODD
        <I> in <L>; <I> in seen; <E> in table; <S> == <S>; <S> in PRICE; <S> < <S>; (<E>, <E>) in ROADS; MAYBE[<E>] is None
        JOBS[<E>].shift is Shift.DAY; JOBS[<E>] == JOBS[<E>]; any(v > 2 for v in <Q>); all(<Q>); <L> == <L>; <L> < <L>
        (<I>, <E>) <= (<I>, <E>); bool(items); best is not None; <E> in JOBS[<E>].after; <S>.startswith('a'); seen <= ODD""",
    "S": """NAMES[<E>]; JOBS[<E>].name; 'c'; <S> + <S>; <S>[::-1]; f'{NAMES[<E>]}'; <S> if <B> else <S>; text
        ''.join(NAMES[v] for v in x[:2]); NAMES[<E>].upper().lower()""",
    "L": """items; items; [<I>, <I>]; list(<Q>); sorted(<Q>); T[<E>]; RAGGED[<E>]; <L> + <L>; <L>[1:]; <L>[:<E>]; [<I>] * 2
        [v + <E> for v in <Q>]; [v for v in <Q> if v != <E>]; x.tolist(); sorted(<Q>, key=lambda v: v % 2, reverse=True)
        groups[<E>]; van.stops; <L>[::-1]; list(table)""",
    "Q": """x; x; <L>; <L>; <V>; range(<E>); range(3); range(<E>, 4, 2); (v * <E> for v in <Q>); evens(<Q>); reversed(<L>)
        map(abs, <Q>); it.chain(<Q>, W); it.accumulate(<L>); JOBS[<E>].after; (<I>, <I>); table.values(); table.keys()""",
    "V": """x[:3]; x[1:4]; cells; A[<E>]; A[:, <E>]; <V> + <V>; <V> * <E>; np.roll(<V>, 1); A[x[:3], <E>]; np.sort(<V>)
        np.where(<V> > 1, <V>, 0); np.cumsum(<V>); np.bincount(x, minlength=3); np.array([<E>, 1, <E>]); A @ <V>; <V>[::-1]""",
    "": """<n> = <I>; <n> += <I>; <n> += <I>; <n> -= <E>; <n> = max(<n>, <I>); a, b = <I>, a; real += <F>; k = <E>; text = <S>
        items.append(<I>); items[<E>] = <I>; items[<E>] += <I>; items.extend(<L>[:2]); a += items.pop(); items.sort()
        items = <L>[:4]; items.insert(<E>, <I>); items.remove(<E>); table[<E>] = <I>; table[<E>] += 1; table.pop(<E>, None)
        table[k] = table.get(k, 0) + <I>; table.setdefault(<I>, 2); counts[<E>] += <I>; counts.update(<Q>); seen.add(<I>)
        seen.discard(<E>); groups[<E>].append(<I>); grid[<E>][<E> % 2] += <I>; b += van.take(JOBS[<E>]); van.load = <I>
        cells[<E>] = <I>; cells[<E>] += <E>; cells += <V>; cells[cells > 2] = <E>; cells[1:] = <V>[:2]; spot = Point(<I>, <E>)
        best = <I> if best is None or <B> else best; heapq.heappush(items, <I>); b += heapq.heappop(items); assert <I> != 5
        if <B><:>; if <B><:>; if <B><:>else<:>; if <B><:>elif <B><:>; for <n> in <Q><:>; for k in x<:>; for k in range(3)<:>
        for <n> in <Q><:>else<:>; for k, c in enumerate(x[:3])<:>; for c in seen: a += c * <E>; for c, b in list(table.items())<:>
        while a < 6 and (a := a + 1 + <E>) != 4 and len(items) < 30<:>; if <B>: return <F>; if <B>: <jump>""",
}
GRAMMAR = {name: [each.strip() for each in re.split(r";|\n", text)] for name, text in GRAMMAR.items()}
BEGINNINGS = {
    **{"a": "0", "b": "1", "c": "x[1]", "k": "1", "real": "0", "text": "'ab'", "best": "None", "items": "[2, 0, 1]"},
    **{"table": "{0: 1, 2: 3}", "counts": "Counter()", "seen": "set()", "groups": "defaultdict(list)", "van": "Van()"},
    **{"grid": "[[0] * 2 for _ in range(3)]", "cells": "np.zeros(3, int)", "spot": "Point(0, 1)"},
}
ENDINGS = {
    **{
        "a": "a",
        "b": "3 * b",
        "real": "real",
        "items": "sum(i * v for i, v in enumerate(items, 1))",
        "van": "van.load",
    },
    **{"table": "sum(table.values())", "counts": "counts[1]", "seen": "len(seen)", "cells": "cells @ A[0]"},
}
SPACE = ghc.Integers(5, 3)


def random_source(seed):
    rng = random.Random(seed)

    def expanded(kind, depth):
        choices = [each for each in GRAMMAR[kind] if depth > 0 or not re.search("<[IFBSLQV]>", each) or kind == "B"]
        choices = [each for each in choices if depth > 0 or not re.search("<B>|x\\[<E>", each)]
        return f"({filled(rng.choice(choices), depth - 1)})"

    def filled(template, depth):
        template = template.replace("<n>", rng.choice("abc"))
        return re.sub(
            "<([A-Z])>", lambda match: expanded(match[1], rng.randint(min(0, depth), max(0, depth))), template
        )

    def block(indent, is_in_loop):
        lines = []
        for _ in range(rng.randint(2, 5) if indent == 1 else rng.randint(1, 2)):
            usable = [e for e in GRAMMAR[""] if (indent < 3 or "<:>" not in e) and (is_in_loop or "<jump>" not in e)]
            statement = filled(rng.choice(usable), 2).replace("<jump>", rng.choice(["break", "continue"]))
            *heads, last = statement.split("<:>")
            for head in heads:
                inner = block(indent + 1, is_in_loop or head.startswith(("for", "while")))
                # A loop that could feed itself without end is cut off.
                limit = ["    " * (indent + 1) + "assert (turns := turns + 1) < 99"] * head.startswith(
                    ("for <", "for a", "for b", "for c", "while")
                )
                lines += ["    " * indent + head + ":", *limit, *inner]
            lines += ["    " * indent + last] * bool(last)
        return lines

    body = "\n".join(block(1, False))
    ending = " + ".join([expanded("F", 2), *(end for name, end in ENDINGS.items() if re.search(rf"\b{name}\b", body))])
    used = set(re.findall(r"\w+", body + " " + ending))
    beginning = "".join(
        f"    {name} = {value}\n" for name, value in (BEGINNINGS | {"turns": "0"}).items() if name in used
    )
    return f"def cost(x):\n{beginning}{body}\n    return {ending}\n"


def random_source_by_rows(seed):
    """The same program for each row of a table: as a helper, or as a loop's body that may carry some variables along."""
    _, *lines, last = random_source(seed).splitlines()
    if seed % 3 == 0:
        return "\n".join(["def of_row(x):", *lines, last, "def cost(plan): return sum(of_row(row) for row in plan)\n"])
    carried = [line for line in lines[:4] if line in ("    a = 0", "    b = 1", "    real = 0") and seed % 3 == 1]
    body = ["    " + line for line in (*lines, last.replace("return", "total +=")) if line not in carried]
    return "\n".join(["def cost(plan):", "    total = 0", *carried, "    for x in plan:", *body, "    return total\n"])


def problem_of(source):
    return ghc.Problem(ghc.Table(3, 5, 3) if "plan" in source else SPACE, defined(source, OUTSIDE)["cost"])
