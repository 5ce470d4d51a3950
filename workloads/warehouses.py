"""A vectorized NumPy cost: which warehouses to open, when each customer is served by the nearest."""

import numpy as np

import ghc_ray as ghc


def problem(sites=20, customers=50, rent=300.0):
    rng = np.random.RandomState(1)
    site, customer = rng.uniform(0, 100, (sites, 1, 2)), rng.uniform(0, 100, (customers, 2))
    delivery = np.linalg.norm(site - customer, axis=2) * rng.randint(1, 6, customers)

    def yearly_cost(is_open):  # one row per chain; with nothing open, the cost is infinite
        cheapest = np.where(is_open[:, :, None] == 1, delivery, np.inf).min(axis=1)
        return rent * is_open.sum(axis=1) + cheapest.sum(axis=1)

    return ghc.Problem(ghc.Bits(sites), yearly_cost, vectorized=True)
