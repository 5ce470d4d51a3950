"""Hard and soft rules: a shift or a day off for each nurse on each day."""

import numpy as np

import ghc_ray as ghc

SHIFTS = ["off", "early", "late", "night"]
OFF, EARLY, LATE, NIGHT = range(4)


def problem(nurses=9, days=14, early=2, late=2, night=1):
    """`early`, `late` and `night` are the nurses that each day needs."""
    rng = np.random.RandomState(1)
    dislike = rng.randint(0, 4, (nurses, days, len(SHIFTS))) * (np.arange(len(SHIFTS)) != OFF)
    allowed = np.ones(dislike.shape, bool)
    allowed[rng.rand(nurses, days) < 0.08, EARLY:] = False  # days of leave
    needed, most = np.array([early, late, night]), (5 * days + 6) // 7
    who, when = np.indices((nurses, days))

    def discontent(x):
        """The soft rules: wishes, no lone working days, and an even share of nights."""
        plan = x.reshape(nurses, days)
        on, nights = plan != OFF, (plan == NIGHT).sum(axis=1)
        lone_days = (on[:, 1:-1] & ~on[:, :-2] & ~on[:, 2:]).sum()
        return dislike[who, when, plan].sum() + 2 * lone_days + 3 * (nights.max() - nights.min())

    def staffed(x):  # by day and shift
        return needed - (x.reshape(nurses, days, 1) == [EARLY, LATE, NIGHT]).sum(axis=0)

    def workload(x):  # by nurse
        return (x.reshape(nurses, days) != OFF).sum(axis=1) - most

    def rest(x):  # by nurse: day shifts that follow a night
        plan = x.reshape(nurses, days)
        return ((plan[:, :-1] == NIGHT) & (plan[:, 1:] != NIGHT) & (plan[:, 1:] != OFF)).sum(axis=1)

    slots = [f"nurse {nurse}, day {day}" for nurse in range(nurses) for day in range(days)]
    space = ghc.Integers(slots, SHIFTS, allowed=allowed.reshape(len(slots), len(SHIFTS)))
    return ghc.Problem(space, discontent, constraints={"staffed": staffed, "workload": workload, "rest": rest})
