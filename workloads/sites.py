"""A site choice: a few clinics among many towns, near to as many people as possible and within a budget."""

import numpy as np

import ghc_ray as ghc


def problem(towns=80, clinics=8, funds=30.0):
    rng = np.random.RandomState(1)
    place, people = rng.uniform(0, 100, (towns, 2)), rng.lognormal(8, 1, towns)
    km = np.linalg.norm(place[:, None] - place, axis=2)
    price = np.round(1 + np.sqrt(people) / 20, 1)  # land costs more where more people live

    def mean_journey(chosen):
        return km[chosen].min(axis=0) @ people / people.sum()

    space = ghc.Subset([f"town {town}" for town in range(towns)], clinics)
    return ghc.Problem(space, mean_journey, constraints={"funds": lambda chosen: price[chosen].sum() - funds})
