"""A SimPy model of a production line that makes to stock, with a service level to keep.

Each order takes a part from stock, or waits for one, and releases a new part into the line. Faster machines,
more stock and a service contract all cost money. At most 5% of the orders may have to wait.
"""

import simpy

import ghc_ray as ghc

HOURS, WARM_UP = 800, 50
STEPS = {"saw": 0.6, "mill": 0.8, "paint": 0.5}  # hours for a part, at speed 1
REPAIRS = {"on call": (4.0, 0), "contract": (1.5, 6)}  # hours for one, and the fee for each hour of the year


def simulate(x, rng):
    line, waits = simpy.Environment(), []
    machines = {name: simpy.Resource(line) for name in STEPS}
    stock = simpy.Container(line, init=x["stock"])
    repair_hours, fee = REPAIRS[x["repairs"]]

    def part():
        for name, hours in STEPS.items():
            with machines[name].request() as turn:
                yield turn
                breakdown = rng.exponential(repair_hours) if rng.random() < 0.02 else 0
                yield line.timeout(rng.gamma(4, hours / 4) / x[name] + breakdown)
        yield stock.put(1)

    def order():
        placed = line.now
        line.process(part())
        yield stock.get(1)
        if placed > WARM_UP:
            waits.append(line.now - placed)

    def customers():
        while line.now < HOURS:
            yield line.timeout(rng.exponential(1))
            line.process(order())

    line.process(customers())
    line.run()
    late = sum(wait > 0 for wait in waits) / len(waits)
    cost = 10 * sum(x[name] ** 2 for name in STEPS) + 1.5 * x["stock"] + fee
    return {"cost": cost, "too_late": late - 0.05, "late": late, "wait": sum(waits) / len(waits)}


speeds = {name: ghc.Range(0.7, 2) for name in STEPS}
space = ghc.Grid(**speeds, stock=ghc.Range(1, 40, step=1), repairs=list(REPAIRS))
problem = ghc.Problem(space, simulate, constraints=["too_late"], noisy=True)
trade_off = ghc.Problem(space, simulate, goals=["cost", "late"], noisy=True)
