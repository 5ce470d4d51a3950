import itertools
import math

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.built_in.rotor import constants, grids
from ghc_ray.built_in.rotor.model import Rotor
from ghc_ray.built_in.rotor.processes import LIMITS, TERMS, Term, disc_pressure
from ghc_ray.built_in.rotor.profiles import Profile, overlap, volume

ROTOR = Rotor({})
SPACE = ROTOR.space
# Round the optimum of each sequence, but small enough to try every design.
REDUCED = {
    "P0": {"radius": [2.0, 2.5, 3.0], "height_ratio": [1.0, 3.0]},
    "P1": {"radius": [2.0, 2.5], "speed": [0.5, 1.5], "friction": [0.8], "die_length": [4.0], "temperature": [1652.0, 1922.0]},
    "P2": {"height1": [2.5, 3.5], "height2": [2.5, 3.5], "height3": [2.5, 3.5], "speed": [0.6, 1.2], "friction": [0.4], "temperature": [1607.0, 1787.0]},
    "P3": {"radius": [2.5, 2.75], "height": [3.0, 3.5]},
    "P4": {"radius1": [2.5, 2.75], "height1": [0.625, 0.875], "height2": [1.5, 1.75], "speed": [0.6], "friction": [0.2, 0.4], "temperature": [1652.0, 1742.0, 1832.0]},
    "P5": {"radius1": [2.5, 2.75], "height1": [0.5, 0.625], "radius2": [2.5, 3.0], "height2": [0.5, 1.75], "radius3": [4.0, 4.25], "height3": [1.5, 1.75]},
    "P6": {},
}  # fmt: skip


def designs(count):
    words = np.random.default_rng(0).integers(2**63, size=count).astype(np.uint64)
    return ROTOR.landscape("single", "random").starts(words)


def feasible(sequence):
    x = ROTOR.data.feasible.copy()
    x[:7] = SPACE.flags_of(SPACE.mask_of(sequence))
    return x


def test_the_grids_have_the_published_sizes():
    sizes = [math.prod(map(len, parameters.values())) for parameters in grids.PROCESSES.values()]
    assert sizes == [27, 3840, 17_500, 65, 25_200, 79_380, 1]


def test_the_textbook_upsetting_force():
    radius = 75 * math.sqrt(100 / 50)
    assert disc_pressure(953.6, 0.2, radius, 50) * math.pi * radius**2 == pytest.approx(43.2e6, rel=1e-3)


def test_overlap_agrees_with_numerical_integration():
    a, b = Profile(1, 2, 2.5, 0.5, 4, 3), Profile(2, 1, 3, 2, 3.5, 1)
    r = (np.arange(4000) + 0.5) / 1000
    heights = [np.select([r < p.r1, r < p.r2, r < p.r3], [p.h1, p.h2, p.h3]) for p in (a, b)]
    assert overlap(a, b) == pytest.approx((2 * math.pi * r * np.minimum(*heights)).sum() / 1000)


def test_volume_is_conserved_the_bill_adds_up_and_every_term_occurs():
    c, charged = ROTOR.constants, np.zeros(TERMS, bool)
    for x in designs(1000):
        total, bill, pieces = ROTOR.books(x)
        assert total == pytest.approx(bill[:, :TERMS].sum())
        assert bill.min() >= 0
        charged |= bill[:, :TERMS].any(axis=0)
        metal = bill[0, Term.BILLET] / c["metal_price"] / c["density"]
        for p in np.flatnonzero(x[:7]):
            metal -= bill[p, Term.METAL_REMOVED] / c["finish_removal" if p == 6 else "rough_removal"]
            assert volume(Profile(*pieces[p, :6])) == pytest.approx(metal)
    assert charged.all()


def test_a_penalty_grows_with_the_violation():
    bills = [Rotor({"press_capacity": tons}).books(feasible("P0P2P4P6"))[1] for tons in (5000, 400, 200)]
    none, some, more = (bill[4, Term.PRESS_CAPACITY] for bill in bills)
    assert 0 == none < some < more


def test_every_sequence_has_a_feasible_design_that_gives_the_part():
    for sequence in SPACE.names:
        _, bill, pieces = ROTOR.books(feasible(sequence))
        assert not bill[:, list(LIMITS)].any()
        assert tuple(pieces[6, :6]) == grids.FINISHED


def test_raising_any_parameter_sometimes_saves_money_and_sometimes_costs_it():
    landscape, counts = ROTOR.landscape("single", "random"), SPACE.grid.shape.counts
    words = np.random.default_rng(1).integers(2**63, size=3000).astype(np.uint64)
    x = ROTOR.landscape("single", "feasible").starts(words)
    before = landscape.evaluate(x, words)[0]
    for place, name in list(enumerate(SPACE.grid.parameters))[7:]:
        raised = x.copy()
        raised[:, place] = np.minimum(x[:, place] + 1, counts[place] - 1)
        change = landscape.evaluate(raised, words)[0] - before
        assert change.min() < -0.5 < 0.5 < change.max(), name


def test_every_constant_matters():
    x, noise = designs(3000), np.zeros(3000, np.uint64)
    before = ROTOR.landscape("single", "random").evaluate(x, noise)[0]
    for name, constant in constants.CONSTANTS.items():
        changed = Rotor({name: 0.9 * constant.value}).landscape("single", "random")
        assert (changed.evaluate(x, noise)[0] != before).any(), name


@pytest.mark.slow
@pytest.mark.parametrize(
    "params", [{}, {"penalty": 0, "penalty_rate": 300}, {"grain_limit": 20, "press_capacity": 500}]
)
def test_the_exact_optimum_agrees_with_brute_force_on_a_reduced_grid(params):
    space = ghc.Sequences(REDUCED, mandatory=["P0", "P6"], valid=grids.SEQUENCES)
    rotor = Rotor(params, space)
    for sequence, optimum in rotor.optima().items():
        entries = [[flag] for flag in space.flags_of(space.mask_of(sequence))]
        entries += [
            range(len(values) if name[:2] in sequence else 1)
            for name, values in space.grid.parameters.items()
            if "." in name
        ]
        every = np.array(list(itertools.product(*entries)))
        costs = rotor.landscape("single", "random").evaluate(every, np.zeros(len(every), np.uint64))[0]
        assert optimum.cost == pytest.approx(costs.min(), rel=1e-12)


@pytest.mark.slow
def test_the_exact_search_is_repeated_only_for_other_constants(monkeypatch):
    first = Rotor({}).optima()
    monkeypatch.setattr("ghc_ray.built_in.rotor.exact.best_design", lambda *_: 1 / 0)
    assert Rotor({}).optima() == first
    with pytest.raises(ZeroDivisionError):
        Rotor({"grain_limit": 21}).optima()


@pytest.mark.slow
def test_the_summary_measures_against_the_exact_optimum(run):
    results = run("rotor", K=100, N=1000, replications=6, cases=[{}, {"sequence": "P0P2P5P6"}, {"algorithm": "sghc"}])
    exact = next(iter(results._store.manifest.optima.values()))
    winner = min(exact, key=exact.get)
    assert (results.runs.best_cost >= results.runs.best_member.map(exact) - 1e-6).all()
    for row, (_, runs) in zip(results.summary().itertuples(), results.runs.groupby("config", sort=False), strict=True):
        assert (row.gamma, row.kappa) == ((runs.best_member == winner).sum(), pytest.approx(runs.switches.mean()))
        assert row.gap == pytest.approx(100 * (runs.best_cost.mean() / exact[winner] - 1))
    assert f"Sequence {winner}: ${exact[winner]:,.2f}" in results.describe()


def test_a_design_is_shown_with_units_costs_and_violations():
    text = ghc.solve("rotor", initial=feasible("P0P2P5P6"), N=0, accept="local", params={"grain_limit": 10}).describe()
    assert "radius 3 in, height ratio 2" in text
    assert "speed 0.4 in/s, friction 0.2, temperature 1787 F" in text
    assert f"{28 * 0.16 * math.pi * 9 * 6:.2f}" in text  # the billet
    assert "Violated limits:\n  P6 finish: microstructure, by " in text


@pytest.mark.parametrize(
    ("params", "message"), [({"metal_prize": 1}, "Did you mean 'metal_price'"), ({"softening": 0}, "above 0, in F")]
)
def test_bad_constants(params, message):
    with pytest.raises(ghc.InputError, match=message):
        ghc.build("rotor", params=params)
