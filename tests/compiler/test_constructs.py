"""Each construct that the manual promises becomes a program, which equals Python and hands nothing back."""

import bisect
import copy
import dataclasses
import datetime
import functools
import operator
import statistics
import textwrap

import numpy as np
import pandas as pd
import pytest
from scipy import special

import ghc_ray as ghc
from tests.compiler.following import any_solution, defined, share_equal_to_python
from tests.compiler.programs import OUTSIDE, Point

pytestmark = pytest.mark.slow


class Machine:
    speed = 1

    def __init__(self, name):
        self.name, self.done = name, 0

    def work(self, hours):
        self.done += hours / self.speed
        return self

    def __lt__(self, other):
        return self.done < other.done


class Press(Machine):
    speed = 2

    def __init__(self):
        super().__init__("press")

    @staticmethod
    def setup():
        return 3

    def work(self, hours):
        return super().work(hours + self.setup())


@dataclasses.dataclass(order=True)
class Event:
    time: float
    job: int = dataclasses.field(compare=False)

    def __post_init__(self):
        self.time += 1


@functools.cache
def fee(stop):
    return 10 if stop == 0 else stop**2


STAFF = pd.DataFrame(
    {"team": list("abacba"), "pay": [3.0, 1.5, 4.0, 1.0, 5.0, 9.5], "years": [2, 7, 1, 8, 2, 8]}, list("uvwxyz")
)
NAMES = OUTSIDE | {
    **{
        each.__name__: each
        for each in (bisect, copy, dataclasses, functools, operator, statistics, Machine, Press, Event, fee, pd)
    },
    **{
        "special": special,
        "pd": pd,
        "STAFF": STAFF,
        "KM": pd.DataFrame(np.arange(36.0).reshape(6, 6) % 7, STAFF.index, STAFF.index),
    },
    "SPOTS": [Point(i, i * i % 5) for i in range(6)],
    "DAYS": [datetime.date(2026, 3, day) for day in range(1, 7)],
    "NEAR": {0: {1, 2}, 1: {3}, 2: {3, 4}, 3: set(), 4: {5}, 5: {0}},
    "IDS": {10**9 + 7 * i: i for i in range(0, 6, 2)},
    "D": np.arange(36).reshape(6, 6) ** 2 % 11,
}
# Each is the body of a cost of an order of 6.
BODIES = """
line = [Machine("lathe"), Press()]
for j in x:
    min(line).work(W[j])
return max(m.done for m in line)

queue = []
for j in x:
    heapq.heappush(queue, Event(W[j] % 3, j))
return sum(i * heapq.heappop(queue).job for i in range(6))

seen = set()
def visit(u):
    seen.add(u)
    return 1 + sum(visit(v) for v in NEAR[u] if v not in seen and x[v] > 0)
return visit(0)

count = 0
def walk(i):
    nonlocal count
    count += i
    if x[i] > i:
        walk(x[i])
walk(0)
return count

todo, far = deque([x[0]]), {x[0]: 0}
while todo:
    u = todo.popleft()
    for v in NEAR[u]:
        if v not in far:
            far[v] = far[u] + 1
            todo.append(v)
return max(far.values())

left, at, total = set(range(6)), x[0], 0
while left:
    at = min(left, key=lambda j: (D[at, j], x[j]))
    left.remove(at)
    total = 2 * total + at
return total

last = {j % 4: i for i, j in enumerate(x)}
twice = [last.popitem()[1]]
twice *= 2
return sum(twice) + len(last)

def fold(tree, leaf):
    return fold(tree[0], leaf) - 2 * fold(tree[1], leaf) if isinstance(tree, tuple) else leaf(tree)
return sum(fold(((0, 1), (2, (3, 4))), lambda i: T[k][x[i] % 3]) for k in x[:2] % 3)

runs = [{"stops": [], "load": 0}]
for j in x:
    if runs[-1]["load"] > 4:
        runs.append({"stops": [], "load": 0})
    runs[-1]["stops"].append(j)
    runs[-1]["load"] += W[j]
return sum(len(run["stops"]) * run["load"] for run in runs)

last, total = None, 0
for spot in [SPOTS[j] for j in x if j]:
    total += 0 if last is None else math.hypot(*(p - q for p, q in zip(spot, last)))
    last = spot
return total

first, *middle, last = x
return first * len(middle) + middle[1] - last

return sum(fee(j) * i for i, j in enumerate(x))

return sum((DAYS[b] - DAYS[a]).days ** 2 + DAYS[a].weekday() for a, b in zip(x, x[1:]))

return sum(special.erf(j / 5) * i for i, j in enumerate(x))

return sum(IDS.get(10**9 + 7 * j + x[0], -1) for j in x)

pairs = Counter(tuple(sorted((a % 3, b % 3))) for a, b in it.pairwise(x))
return max(pairs.values()) + pairs.most_common(1)[0][0][1]

met = {frozenset((a, b)) for a, b in zip(x[:3], x[3:])}
return frozenset((0, 1)) in met

days = defaultdict(lambda: defaultdict(int))
for i, j in enumerate(x):
    days[i % 2][NAMES[j % 3]] += j
return sum(max(d.values()) for d in days.values())

word = "".join("WO"[j % 2] for j in x)
return word.count("WW") + max(map(len, word.split("O"))) + ("OWO" in word)

rows = [list(x[:3]), list(x[3:])]
return sum(max(column) for column in zip(*rows))

rows = [[j, j % 2] for j in x if j != 2]
return sum(sum(column) ** 2 for column in zip(*rows))

plan = copy.deepcopy(T)
plan[x[0] % 3][1] += 5
return sum(map(max, plan))

plan = {"a": [1], "b": [2]}
plan["ab"[x[0] % 2]].append(x[1])
return sum(plan["a"]) + len({**plan, "c": []})

return functools.reduce(operator.xor, x[:4]) + bisect.bisect(sorted(W), x[0]) + math.prod(x[1:3])

return statistics.pstdev([float(j) for j in x[:4]]) + statistics.median(x[:3].tolist()) + round(x[0] / 7, 2)

jobs = sorted((JOBS[j % 3] for j in x[:4]), key=operator.attrgetter("hours"))
return jobs[1].pay

return sum(D[a, b] for a, b in it.permutations(x[:3], 2)) + sum(a * b for a, b in it.product(x[:2], x[4:]))

best = (math.inf, None)
for j in x[:4]:
    best = min(best, (D[1, j], j))
return best[1]

try:
    return W[x[0]]
except IndexError:
    return 0

match JOBS[x[0] % 3].name:
    case "ab" | "c":
        return x[1]
    case _:
        return -1

stops = [{"at": j, "name": NAMES[j % 3]} for j in x]
return sum(s["at"] for s in stops[:3] if s["name"] != "c")

return isinstance(MAYBE[x[0] % 3], int) + hasattr(JOBS[x[1] % 3], "pay") + len(f"{x[2]:02d}-{NAMES[x[3] % 3]}")

return len(np.unique(x % 3 * x[0])) + np.median(x[:4]) + np.percentile(x[1:], 30) + np.searchsorted(np.sort(x[:3]), 2)

parts = np.split(x, [x[0]])
return sum(D[p, np.roll(p, 1)].sum() for p in parts if len(p))

return D[np.ix_(x[:3], x[2:])].min(axis=0).std() + np.argsort(x)[2] + np.interp(x[0] / 2, [0, 1, 3], [5, 2, 4])

return np.convolve(x, [1, 2], "same").max() + np.convolve(x[:2], x, "valid")[1] + np.diff(x, prepend=0)[x[0]]

return np.digitize(x, [2, 4]) @ np.lexsort((x, x % 2)) + np.select([x > 4, x > 1], [x, 7]) @ x + np.nansum(x / 2)

return len(np.setdiff1d(x[:3] + 1, x[3:])) + np.intersect1d(x[:4] * 2, x).sum() + np.swapaxes(D[x], 0, 1)[1, 2]

return np.take_along_axis(D, x[:, None], 1).sum() + sum(Counter(x[:3] % 2).elements())

later = dataclasses.replace(JOBS[x[0] % 3], hours=x[1])
return later.pay + sum(map(functools.partial(max, 2), x[:3])) + sum(a * b for a, b in it.zip_longest(x[:2], x[:3], fillvalue=9))

return STAFF.iloc[x[:3]].groupby("team")["pay"].sum().max() + STAFF["years"].iloc[x[:2]].mean()

chosen = STAFF[x > 2]
return chosen[chosen.team == "a"].pay.sum() + chosen["team"].nunique()

return sum(row.pay * (row.team != "b") for row in STAFF.iloc[x[:3]].itertuples()) + STAFF.iloc[x[0]]["years"]

names = STAFF.index[x]
return sum(KM.loc[a, b] for a, b in zip(names, names[1:]))

share = pd.Series(x / 15, STAFF.index)
return share @ KM @ share + (share * STAFF.pay).sum() + np.sqrt(share).max()

plan = STAFF.assign(slot=x % 2)
return plan.groupby("slot").pay.sum().max()

plan = STAFF.copy()
plan["slot"] = x // 2
return (plan.slot * plan.years).sum() + plan.groupby("slot").size().max()

by_slot = STAFF.assign(slot=x // 4 * 2 + x[0] % 2).groupby("slot")
return by_slot["pay"].sum().reindex(range(5), fill_value=0).std() + by_slot["team"].nunique().sum()

by_slot = STAFF["years"].groupby(x % 3)
return by_slot.max().sum() - by_slot.min().max() + by_slot.agg("count").to_dict()[1] + by_slot.nunique().min()

return STAFF[x > 1].groupby("team").pay.mean().reindex(["b", "z", "a"]).fillna(7) @ np.arange(3)

def advance(free, hours):
    return tuple(it.accumulate(zip(free, hours), lambda t, pair: max(t, pair[0]) + pair[1], initial=0))[1:]
return functools.reduce(advance, D[x], (0, 0, 0))[-1]

stiffness = D[x][:, x[::-1]] + 40 * np.eye(6)[x]
return np.linalg.solve(stiffness, x).max() + np.linalg.inv(stiffness)[x[0], 1] + np.linalg.solve(stiffness, D[:, :2]).sum()

agenda = {}
for talk, day in enumerate(x):
    agenda.setdefault(DAYS[day // 2], []).append(talk)
return sum(day.weekday() * talks[0] for day, talks in agenda.items())

return np.column_stack([np.ones(6), D[:, x > 2]]).sum(axis=0) @ np.hstack([x[:1] / 2, x[x > 2]])

return sum(a * b for a, b in zip(x, reversed(W))) + sum(pair[0] * a for pair, a in zip(enumerate(W), x))
""".strip().split("\n\n")


@pytest.mark.parametrize("body", BODIES, ids=range(len(BODIES)))
def test_it_is_compiled(body):
    problem = ghc.Problem(ghc.Permutation(6), defined(f"def cost(x):\n{textwrap.indent(body, '    ')}", NAMES)["cost"])
    rng = np.random.default_rng(0)
    assert share_equal_to_python(problem, [any_solution(problem, rng) for _ in range(30)]) == 1
