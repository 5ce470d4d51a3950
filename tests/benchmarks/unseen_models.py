"""Twenty problems that a language model wrote without seeing the manual or the code. They stay as it wrote them."""

# ruff: noqa: B905, RUF007

import itertools
import math
import random
import statistics
from collections import Counter, defaultdict, namedtuple
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist, pdist

import ghc_ray as ghc


def paint_line_sequence():
    """Order the week's paint batches to keep washouts short and deliveries on time."""
    rnd = random.Random(11)
    shade = {"white": 0, "cream": 1, "yellow": 2, "red": 3, "blue": 4, "black": 5}

    @dataclass
    class Batch:
        colour: str
        minutes: int
        due: int
        rush: bool

    batches = [
        Batch(rnd.choice(list(shade)), rnd.randint(25, 90), rnd.randint(300, 2800), rnd.random() < 0.2)
        for _ in range(40)
    ]

    def washout(old, new):
        if old is None or old == new:
            return 0
        return 10 if shade[new] > shade[old] else 35

    def cost(order):
        clock = penalty = 0
        loaded = None
        for i in order:
            batch = batches[i]
            wash = washout(loaded, batch.colour)
            clock += wash + batch.minutes
            penalty += 2 * wash
            if clock > batch.due:
                penalty += (clock - batch.due) * (3 if batch.rush else 1)
            loaded = batch.colour
        return penalty

    return ghc.Problem(ghc.Permutation(len(batches)), cost)


def grocery_delivery_rounds():
    """Route six vans from one depot so that mileage is low and no van is overloaded or out too long."""
    rnd = random.Random(2024)
    depot = (0.0, 0.0)
    stops = [{"xy": (rnd.uniform(-12, 12), rnd.uniform(-9, 9)), "crates": rnd.randint(1, 7)} for _ in range(55)]

    def route_km(route):
        points = [depot] + [stops[i]["xy"] for i in route] + [depot]
        return sum(math.dist(a, b) for a, b in zip(points, points[1:]))

    def total_cost(routes):
        return sum(45 + 0.8 * route_km(r) for r in routes if r)

    def overload(routes):
        return [sum(stops[i]["crates"] for i in r) - 48 for r in routes]

    def overtime(routes):
        return [route_km(r) / 28 * 60 + 7 * len(r) - 270 for r in routes]

    return ghc.Problem(ghc.Lists(len(stops), 6), total_cost, constraints={"crates": overload, "shift": overtime})


def ward_roster():
    """Roster twenty nurses for a fortnight with enough cover, proper rest and nights shared fairly."""
    OFF, EARLY, LATE, NIGHT = range(4)
    n_nurses, n_days = 20, 14
    rnd = random.Random(5)
    leave_requests = {n: rnd.sample(range(n_days), 3) for n in range(n_nurses)}
    needed = {EARLY: 5, LATE: 4, NIGHT: 2}

    def unhappiness(roster):
        score = 0
        for nurse, days in leave_requests.items():
            score += 5 * sum(roster[nurse, d] != OFF for d in days)
        for row in roster:
            for working, run in itertools.groupby(row, key=lambda s: s != OFF):
                length = len(list(run))
                if working and length > 5:
                    score += 10 * (length - 5)
                elif length == 1:
                    score += 1
        nights = (roster == NIGHT).sum(axis=1)
        return score + 4 * (nights.max() - nights.min())

    def cover(roster):
        return [n - np.count_nonzero(roster[:, d] == shift) for d in range(n_days) for shift, n in needed.items()]

    def rest(roster):
        return np.sum((roster[:, :-1] == NIGHT) & np.isin(roster[:, 1:], [EARLY, LATE]))

    rules = {"cover": cover, "rest": rest, "contract": lambda roster: (roster != OFF).sum(axis=1) - 9}
    return ghc.Problem(ghc.Table(n_nurses, n_days, 4), unhappiness, constraints=rules)


def capital_programme():
    """Choose the capital projects with the best total value within the budget and a cap for each region."""
    rng = np.random.default_rng(31)
    n = 70
    projects = pd.DataFrame(
        {
            "region": rng.choice(["North", "South", "East", "West"], n),
            "capex": rng.integers(80, 900, n),
            "risk": rng.uniform(0.02, 0.35, n).round(2),
            "safety": rng.random(n) < 0.2,
        }
    )
    projects["npv"] = projects["capex"] * rng.uniform(0.1, 0.9, n)

    def lost_value(x):
        funded = projects[x == 1]
        return -(funded["npv"] * (1 - funded["risk"])).sum()

    def regional_cap(x):
        spend = (projects["capex"] * x).groupby(projects["region"]).sum()
        return (spend - 3500).to_numpy()

    return ghc.Problem(
        ghc.Bits(n),
        lost_value,
        constraints={
            "budget": lambda x: projects["capex"].dot(x) - 11000,
            "regional cap": regional_cap,
            "safety schemes": lambda x: 6 - projects.loc[x.astype(bool), "safety"].sum(),
        },
    )


def ambulance_posts():
    """Pick eight standby posts for fast response, with a second ambulance near enough to back up the first."""
    rng = np.random.default_rng(8)
    districts = rng.normal(0, 7, size=(120, 2))
    candidates = rng.uniform(-14, 14, size=(45, 2))
    calls = rng.poisson(40, size=len(districts))
    minutes = 1.5 + 1.2 * cdist(districts, candidates, metric="cityblock")

    def response(posts):
        t = np.sort(minutes[:, posts], axis=1)
        expected = 0.75 * t[:, 0] + 0.25 * t[:, 1]
        return np.average(expected, weights=calls)

    def target(posts):
        reached = minutes[:, posts].min(axis=1) <= 11
        return 0.85 - calls[reached].sum() / calls.sum()

    return ghc.Problem(ghc.Subset(len(candidates), 8), response, constraints={"85% in 11 minutes": target})


def exam_timetable():
    """Put exams into sittings so that nobody has a clash and each student's papers are spread out."""
    rnd = random.Random(77)
    n_exams, n_sittings, seats = 48, 15, 110
    students = []
    for _ in range(260):
        faculty = rnd.randrange(4)
        students.append(rnd.sample(range(12 * faculty, 12 * faculty + 12), 4))
    entries = Counter(itertools.chain.from_iterable(students))
    shared = Counter(pair for papers in students for pair in itertools.combinations(sorted(papers), 2))
    proximity = {1: 16, 2: 8, 3: 4, 4: 2, 5: 1}

    def spread(sitting):
        total = sum(n * proximity.get(abs(sitting[a] - sitting[b]), 0) for (a, b), n in shared.items())
        return total / len(students)

    def clashes(sitting):
        return sum(n for (a, b), n in shared.items() if sitting[a] == sitting[b])

    def hall(sitting):
        seated = defaultdict(int)
        for exam, s in enumerate(sitting):
            seated[s] += entries[exam]
        return [seated[s] - seats for s in range(n_sittings)]

    return ghc.Problem(ghc.Integers(n_exams, n_sittings), spread, constraints={"clashes": clashes, "hall": hall})


def turbine_blade_balance():
    """Arrange the blades around a rotor for least unbalance while keeping neighbours' frequencies apart."""
    rng = np.random.default_rng(360)
    N = 64
    m = rng.normal(412.0, 3.5, N)  # g
    r = rng.normal(285.0, 0.4, N)  # mm, to the centre of mass
    f = rng.normal(930.0, 12.0, N)  # Hz, first bending mode
    phasor = np.exp(2j * np.pi * np.arange(N) / N)
    U0 = 1800 * np.exp(1j * np.deg2rad(140))  # bare disc, g mm

    def unbalance(p):
        return abs(U0 + np.sum(m[p] * r[p] * phasor))

    def mistuning(p):
        return 2.0 - np.abs(f[p] - np.roll(f[p], 1))

    return ghc.Problem(ghc.Permutation(N), unbalance, constraints={"mistuning": mistuning})


def service_placement():
    """Place service replicas on hosts to save power and network traffic, keeping replicas on separate hosts."""
    rnd = random.Random(404)
    Pod = namedtuple("Pod", "service cpu mem")
    pods = []
    for s in range(20):
        pods += [Pod(f"svc-{s:02d}", rnd.choice([0.5, 1, 2, 4]), rnd.choice([1, 2, 4, 8]))] * 3
    links = [(*rnd.sample(range(len(pods)), 2), rnd.randint(5, 200)) for _ in range(90)]

    class Cluster:
        def __init__(self, hosts, cpu, mem):
            self.hosts, self.cpu, self.mem = hosts, cpu, mem

        def cost(self, placement):
            traffic = sum(mbps for a, b, mbps in links if placement[a] != placement[b])
            return 120 * len(set(placement)) + 0.1 * traffic

        def capacity(self, placement):
            excess = []
            for host in range(self.hosts):
                here = [pod for pod, h in zip(pods, placement) if h == host]
                excess.append(sum(pod.cpu for pod in here) - self.cpu)
                excess.append(sum(pod.mem for pod in here) - self.mem)
            return excess

        def anti_affinity(self, placement):
            return len(pods) - len({(pod.service, host) for pod, host in zip(pods, placement)})

    cluster = Cluster(hosts=14, cpu=16, mem=32)
    checks = {"capacity": cluster.capacity, "anti_affinity": cluster.anti_affinity}
    return ghc.Problem(ghc.Integers(len(pods), cluster.hosts), cluster.cost, constraints=checks)


def regression_suite():
    """Select a quick set of tests that still covers the critical code and most of the rest."""
    rnd = random.Random(123)
    functions = [f"module{m}.func{f}" for m in range(15) for f in range(10)]
    tests = [
        {"seconds": round(rnd.lognormvariate(2, 0.9), 1), "covers": set(rnd.sample(functions, rnd.randint(3, 14)))}
        for _ in range(90)
    ]
    reachable = set().union(*(t["covers"] for t in tests))
    critical = set(rnd.sample(sorted(reachable), 25))

    def covered(keep):
        seen = set()
        for test in itertools.compress(tests, keep):
            seen |= test["covers"]
        return seen

    def cost(keep):
        runtime = sum(t["seconds"] for t, k in zip(tests, keep) if k)
        return runtime + 4 * len(reachable - covered(keep))

    return ghc.Problem(ghc.Bits(len(tests)), cost, constraints={"critical": lambda k: len(critical - covered(k))})


def coating_experiment():
    """Choose the eighteen runs of a three-factor coating trial that best determine a quadratic model."""
    rng = np.random.default_rng(1935)
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 5), repeat=3)))
    grid = grid[grid[:, 0] + grid[:, 1] <= 1.5]  # the hottest, longest bake burns the sample
    temp, dwell, flow = grid.T
    F = np.column_stack([np.ones(len(grid)), grid, grid**2, temp * dwell, temp * flow, dwell * flow])
    hours = 3 + 1.5 * dwell + 0.5 * temp + rng.uniform(0, 0.5, len(grid))

    def neg_log_det(runs):
        X = F[runs]
        _, logdet = np.linalg.slogdet(X.T @ X + 1e-6 * np.eye(X.shape[1]))
        return -logdet

    def oven_time(runs):
        return hours[runs].sum() - 52

    return ghc.Problem(ghc.Subset(len(grid), 18), neg_log_det, constraints={"oven time": oven_time})


def crop_rotation():
    """Plan six years of crops on each field for the best margin with sound rotations and enough fodder."""
    rnd = random.Random(64)
    crops = ["wheat", "barley", "rape", "beans", "grass"]
    margin = {"wheat": 820, "barley": 610, "rape": 760, "beans": 430, "grass": 300}
    after = {("beans", "wheat"): 1.15, ("rape", "wheat"): 1.1, ("wheat", "wheat"): 0.8, ("barley", "barley"): 0.9}
    fields = [(rnd.randint(4, 22), rnd.uniform(0.8, 1.2), rnd.choice(crops)) for _ in range(20)]
    years = 6

    def loss(plan):
        income = 0.0
        for (hectares, soil, previous), row in zip(fields, plan):
            for c in row:
                crop = crops[c]
                income += hectares * soil * margin[crop] * after.get((previous, crop), 1.0)
                previous = crop
        return -income

    def rape_break(plan):
        result = []
        for row in plan.tolist():
            names = [crops[c] for c in row]
            result.append(max(names[y : y + 4].count("rape") for y in range(years - 3)) - 1)
        return result

    def fodder(plan):
        return [35 - sum(f[0] for i, f in enumerate(fields) if crops[plan[i][y]] == "grass") for y in range(years)]

    space = ghc.Table(len(fields), years, len(crops))
    return ghc.Problem(space, loss, constraints={"rape break": rape_break, "fodder": fodder})


def runway_arrivals():
    """Share arrivals between two runways and sequence them to minimise the fuel burnt while holding."""
    rnd = random.Random(27)
    separation = {"HH": 96, "HM": 157, "HL": 196, "MH": 60, "MM": 69, "ML": 131, "LH": 60, "LM": 69, "LL": 82}
    burn = {"H": 1.9, "M": 0.7, "L": 0.1}
    wake = rnd.choices("HML", weights=[3, 6, 1], k=44)
    eta = sorted(rnd.randint(0, 2200) for _ in wake)

    def delays(runways):
        held = {}
        for queue in runways:
            leader, touchdown = None, 0
            for flight in queue:
                gap = 0 if leader is None else separation[wake[leader] + wake[flight]]
                touchdown = max(eta[flight], touchdown + gap)
                held[flight] = touchdown - eta[flight]
                leader = flight
        return held

    def fuel(runways):
        return sum(burn[wake[flight]] * seconds for flight, seconds in delays(runways).items())

    return ghc.Problem(
        ghc.Lists(len(wake), 2),
        fuel,
        constraints={
            "longest hold": lambda runways: max(delays(runways).values()) - 900,
            "no heavies on the short runway": lambda runways: sum(wake[f] == "H" for f in runways[1]),
        },
    )


def steel_bar_cutting():
    """Order a cut list so that first-fit sawing uses few stock bars and leaves usable offcuts."""
    rnd = random.Random(6000)
    STOCK, KERF, REUSABLE = 6000, 4, 800
    pieces = [rnd.randrange(450, 3400, 25) for _ in range(60)]

    def saw(order):
        bars = []
        for p in order:
            need = pieces[p] + KERF
            for j, left in enumerate(bars):
                if left >= need:
                    bars[j] -= need
                    break
            else:
                bars.append(STOCK - need)
        return bars

    def cost(order):
        offcuts = saw(order)
        credit = sum(0.006 * mm for mm in offcuts if mm >= REUSABLE)
        return 72.0 * len(offcuts) - credit

    return ghc.Problem(ghc.Permutation(len(pieces)), cost)


def trial_arm_allocation():
    """Allocate clinics to three trial arms of equal size with closely matched baseline characteristics."""
    rng = np.random.default_rng(2010)
    n, arms = 54, 3
    clinics = pd.DataFrame(
        {
            "list_size": rng.lognormal(8.8, 0.4, n),
            "mean_age": rng.normal(44, 5, n),
            "deprivation": rng.beta(2, 4, n),
            "setting": rng.choice(["urban", "town", "rural"], n, p=[0.5, 0.3, 0.2]),
        }
    )
    covariates = pd.get_dummies(clinics, columns=["setting"], dtype=float)
    z = (covariates - covariates.mean()) / covariates.std()

    def imbalance(arm):
        means = z.assign(arm=arm).groupby("arm").mean()
        return float((means**2).sum().sum())

    def equal_arms(arm):
        return np.bincount(arm, minlength=arms) - n // arms

    return ghc.Problem(ghc.Integers(n, arms), imbalance, constraints={"equal arms": equal_arms})


def fibre_backbone():
    """Decide which fibre links to lay so that all towns are connected and each has at least two links."""
    rng = np.random.default_rng(1550)
    n = 30
    towns = rng.uniform(0, 100, (n, 2))
    D = cdist(towns, towns)
    nearest = np.argsort(D, axis=1)[:, 1:7]
    edges = np.array(sorted({(min(i, j), max(i, j)) for i in range(n) for j in nearest[i]}))
    u, v = edges.T
    price = 15 + D[u, v] * rng.choice([1.0, 1.4, 2.5], len(edges), p=[0.6, 0.3, 0.1])

    def islands(build):
        on = np.flatnonzero(build)
        graph = coo_matrix((np.ones(on.size), (u[on], v[on])), shape=(n, n))
        count, _ = connected_components(graph, directed=False)
        return count - 1

    def dual_homing(build):
        degree = np.zeros(n)
        np.add.at(degree, u, build)
        np.add.at(degree, v, build)
        return 2 - degree

    return ghc.Problem(
        ghc.Bits(len(edges)),
        lambda build: price @ build,
        constraints={"connected": islands, "dual homing": dual_homing},
    )


def wind_farm_layout():
    """Site sixteen turbines on surveyed plots for the most power once wake losses are counted."""
    rng = np.random.default_rng(12)
    plots = np.mgrid[0:10, 0:10].reshape(2, -1).T * 250.0 + rng.normal(0, 30, (100, 2))
    exposure = rng.uniform(0.92, 1.08, len(plots))
    wind_rose = [(0, 9.5, 0.4), (45, 8.5, 0.25), (135, 7.0, 0.15), (250, 6.5, 0.2)]  # degrees, m/s, share
    R, k, Ct = 55.0, 0.075, 0.8

    def power_kw(speed):
        return np.interp(speed, [3, 5, 7, 9, 11, 13], [0, 300, 900, 1950, 2900, 3000])

    def objective(sites):
        xy = plots[sites]
        dx, dy = (xy[:, None, :] - xy[None, :, :]).transpose(2, 0, 1)
        total = 0.0
        for degrees, speed, share in wind_rose:
            c, s = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
            down, across = c * dx + s * dy, c * dy - s * dx
            radius = R + k * np.clip(down, 0, None)
            deficit = np.where((down > 0) & (abs(across) < radius), (1 - math.sqrt(1 - Ct)) * (R / radius) ** 2, 0)
            local = speed * exposure[sites] * (1 - np.linalg.norm(deficit, axis=1))
            total += share * power_kw(local).sum()
        return -total

    return ghc.Problem(
        ghc.Subset(len(plots), 16), objective, constraints={"spacing": lambda sites: 6 * R - pdist(plots[sites]).min()}
    )


def school_class_lists():
    """Split a year group into four classes that keep friends together and are alike in attainment."""
    rnd = random.Random(7)
    n = 96
    reading = [round(rnd.gauss(100, 14)) for _ in range(n)]
    support = set(rnd.sample(range(n), 14))
    friends = {p: rnd.sample([q for q in range(n) if q != p and abs(q - p) < 10], 3) for p in range(n)}
    keep_apart = [rnd.sample(range(n), 2) for _ in range(8)]

    def score(classes):
        lonely = 0
        for pupils in classes:
            for p in pupils:
                if not any(f in pupils for f in friends[p]):
                    lonely += 1
        averages = [statistics.fmean(reading[p] for p in pupils) for pupils in classes if pupils]
        return 3 * lonely + statistics.pstdev(averages)

    def separated(classes):
        class_of = {p: c for c, pupils in enumerate(classes) for p in pupils}
        return sum(1 for a, b in keep_apart if class_of[a] == class_of[b])

    return ghc.Problem(
        ghc.Lists(n, 4),
        score,
        constraints={
            "class size": lambda classes: [len(c) - 25 for c in classes],
            "support": lambda classes: [len(support.intersection(c)) - 4 for c in classes],
            "keep apart": separated,
        },
    )


def depot_charging():
    """Set each bus's hourly charging level overnight to fill its battery at the lowest bill."""
    rng = np.random.default_rng(230)
    buses, hours = 22, 10
    kw = np.array([0, 22, 50, 100])
    tariff = np.array([0.28, 0.24, 0.17, 0.12, 0.09, 0.08, 0.08, 0.11, 0.18, 0.26])
    arrives, leaves = rng.integers(0, 3, buses), rng.integers(8, 11, buses)
    needs_kwh = rng.uniform(140, 320, buses)
    hour = np.arange(hours)
    plugged_in = (hour >= arrives[:, None]) & (hour < leaves[:, None])

    def draw(levels):
        return kw[levels] * plugged_in

    def bill(levels):
        p = draw(levels)
        site = p.sum(axis=0)
        wear = 2e-4 * np.square(p).sum() + 0.005 * np.abs(np.diff(p, axis=1)).sum()
        return site @ tariff + 0.35 * site.max() + wear

    return ghc.Problem(
        ghc.Table(buses, hours, len(kw)),
        bill,
        constraints={
            "charged": lambda levels: needs_kwh - 0.93 * draw(levels).sum(axis=1),
            "grid connection": lambda levels: draw(levels).sum(axis=0) - 950,
        },
    )


def machine_shop_dispatch():
    """Find the dispatch order of operations that gets every job through the machine shop soonest."""
    rnd = random.Random(1963)
    machines = ["saw", "lathe", "mill", "drill", "grinder"]
    routings = [[(m, rnd.randint(10, 80)) for m in rnd.sample(machines, len(machines))] for _ in range(10)]
    tickets = [job for job, steps in enumerate(routings) for _ in steps]

    def simulate(order):
        next_step = [0] * len(routings)
        job_ready = [0] * len(routings)
        machine_free = dict.fromkeys(machines, 0)
        for ticket in order:
            job = tickets[ticket]
            machine, minutes = routings[job][next_step[job]]
            start = max(job_ready[job], machine_free[machine])
            job_ready[job] = machine_free[machine] = start + minutes
            next_step[job] += 1
        return job_ready

    def makespan(order):
        finished = simulate(order)
        return max(finished) + 0.05 * sum(finished) / len(finished)

    return ghc.Problem(ghc.Permutation(len(tickets)), makespan)


def spare_parts_stock():
    """Set the stock of each repairable spare to reach a fleet availability target for the least money."""
    rnd = random.Random(99)
    fleet, max_stock = 40, 9

    @dataclass(frozen=True)
    class Part:
        price: float
        failures_per_year: float
        repair_days: int

        def backorders(self, stock: int) -> float:
            mean = self.failures_per_year * self.repair_days / 365
            on_shelf = sum((stock - d) * math.exp(-mean) * mean**d / math.factorial(d) for d in range(stock))
            return mean - stock + on_shelf

    parts = [Part(round(rnd.lognormvariate(7, 1), 2), rnd.uniform(2, 24), rnd.randint(10, 60)) for _ in range(35)]

    def investment(stock) -> float:
        return sum(part.price * s for part, s in zip(parts, stock))

    def availability_gap(stock) -> float:
        return 0.92 - math.prod(1 - part.backorders(int(s)) / fleet for part, s in zip(parts, stock))

    space = ghc.Integers(len(parts), max_stock + 1)
    return ghc.Problem(space, investment, constraints={"availability": availability_gap})


PROBLEMS = [
    paint_line_sequence,
    grocery_delivery_rounds,
    ward_roster,
    capital_programme,
    ambulance_posts,
    exam_timetable,
    turbine_blade_balance,
    service_placement,
    regression_suite,
    coating_experiment,
    crop_rotation,
    runway_arrivals,
    steel_bar_cutting,
    trial_arm_allocation,
    fibre_backbone,
    wind_farm_layout,
    school_class_lists,
    depot_charging,
    machine_shop_dispatch,
    spare_parts_stock,
]
