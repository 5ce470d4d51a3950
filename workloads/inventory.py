"""A noisy simulator: when to reorder and how much, under random demand and delivery times."""

import ghc_ray as ghc


def daily_cost(x, rng, days=120):
    stock, on_the_way, arrivals, total = x["reorder_at"] + x["quantity"], 0, [0] * (days + 8), 0.0
    mean_delay, fee = {"truck": (4, 30), "courier": (1, 55)}[x["carrier"]]
    delays = rng.integers(1, 2 * mean_delay, days).tolist()
    for day, demand in enumerate(rng.poisson(5, days).tolist()):
        stock, on_the_way = stock + arrivals[day], on_the_way - arrivals[day]
        total += 8 * max(0, demand - stock)  # lost sales
        stock = max(0, stock - demand)
        total += 0.2 * stock
        if stock + on_the_way <= x["reorder_at"]:
            arrivals[day + delays[day]] += x["quantity"]
            on_the_way += x["quantity"]
            total += fee
    return total / days


space = ghc.Grid(reorder_at=range(0, 61, 2), quantity=range(5, 121, 5), carrier=["truck", "courier"])
problem = ghc.Problem(space, daily_cost, noisy=True)
