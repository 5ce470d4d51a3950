"""Routes with rules of their own: technicians with skills, who visit customers within agreed hours."""

import math
import random
from dataclasses import dataclass

import ghc_ray as ghc

SKILLS = ["gas", "power", "water"]
SHIFT = 480  # minutes; after that, time is overtime
LONGEST_DAY, OVERTIME_PRICE = 600, 2


@dataclass
class Job:
    place: tuple[float, float]  # minutes east and north
    skill: str
    minutes: int
    opens: int  # the work must start between these two minutes of the day
    closes: int


@dataclass
class Technician:
    home: tuple[float, float]
    skills: list[str]


def problem(jobs=60, technicians=10, ill=()):
    """A day's jobs and the staff, both drawn at random. `ill` names those who get no job."""
    rng = random.Random(1)

    def somewhere():
        return rng.uniform(0, 60), rng.uniform(0, 60)

    def some_job():
        opens = rng.choice([0, 120, 240, 360])
        return Job(somewhere(), rng.choice(SKILLS), rng.choice([20, 30, 45, 60]), opens, opens + 120)

    work = [some_job() for _ in range(jobs)]
    staff = [Technician(somewhere(), [SKILLS[i % 3], SKILLS[(i + 1) % 3]]) for i in range(technicians)]
    places = [job.place for job in work] + [technician.home for technician in staff]
    drive = [[round(math.dist(a, b)) for b in places] for a in places]

    def day(route, technician):
        """The minutes that are driven, those by which jobs start late, and when the technician is home."""
        driven, late, clock, here = 0, 0, 0, jobs + technician
        for job in route:
            driven += drive[here][job]
            clock = max(clock + drive[here][job], work[job].opens)
            late += max(0, clock - work[job].closes)
            clock, here = clock + work[job].minutes, job
        return driven + drive[here][jobs + technician], late, clock + drive[here][jobs + technician]

    def paid_minutes(routes):
        total = 0
        for technician, route in enumerate(routes):
            driven, _, back = day(route, technician)
            total += driven + OVERTIME_PRICE * max(0, back - SHIFT)
        return total

    rules = {
        "on time": lambda routes: [day(route, i)[1] for i, route in enumerate(routes)],
        "home": lambda routes: [day(route, i)[2] - LONGEST_DAY for i, route in enumerate(routes)],
    }
    names = [f"technician {i + 1}" for i in range(technicians)]
    skills = [[] if name in ill else technician.skills for name, technician in zip(names, staff, strict=True)]
    allowed = [[job.skill in own for own in skills] for job in work]
    space = ghc.Lists([f"job {i + 1}" for i in range(jobs)], names, allowed=allowed)
    return ghc.Problem(space, paid_minutes, constraints=rules)
