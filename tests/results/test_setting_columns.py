"""Configurations can be told apart, and grouped, by their setting columns alone."""

import json

import duckdb
import pandas as pd
import pytest

import ghc_ray as ghc
from tests.helpers import assert_same_rows
from tests.release.pinned import FIRST, PINNED, Pinned

TOUR = {"problem": "tsp", "cities": 5, "K": 2, "N": 3, "replications": 2}


def anything(w=None):
    return ghc.Problem(ghc.Bits(2), sum)


def settings_of(runs):
    return runs.loc[:, "problem":"status"].drop(columns="status")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values", "cells", "more"),
    [
        ("N", [[1, 2], [2, 1], "macro"], ["[1, 2]", "[2, 1]", "macro"], {"N": None}),
        ("N", [3, [1, 2], [2, 1]], [3, "[1, 2]", "[2, 1]"], {"N": None}),
        ("schedule", ["linear", [2, 0.5], [1e-20, 0]], ["linear", "[2, 0.5]", "[1e-20, 0]"], {}),
        ("initial", ["nearest", [4, 3, 2, 1, 0]], ["nearest", "[4, 3, 2, 1, 0]"], {}),
        ("keep", ["rising", 1, [0.5, 0.5]], ["rising", "1", "[0.5, 0.5]"], {"algorithm": "ohc", "M": 2, "N": None}),
        ("mutation", [0.5, "adaptive"], [0.5, "adaptive"], {"algorithm": "ohc", "fill": "crossover", "N": None}),
        (
            "params.w",
            [1, "é", {"a": [True]}, 2**60],
            [1, "é", '{"a": [true]}', str(2**60)],
            {"problem": anything, "cities": None},
        ),
        ("params.w", ["1", 1, 1.0], ["1", "1", "1"], {"problem": anything, "cities": None}),
    ],
)
def test_values_of_any_shape(run, tmp_path, name, values, cells, more):
    study = {setting: value for setting, value in (TOUR | more).items() if value is not None}
    for count in range(1, len(values) + 1):  # column types may change as the study grows
        results = run(**study, sweep={name: values[:count]}, out=tmp_path)
    assert_same_rows(results, run(**study, sweep={name: values}))
    assert results.runs[name].tolist()[::2] == cells
    assert results.runs.groupby(name).size().sum() == 2 * len(values)
    assert results.summary().groupby(name).size().sum() == len(values)
    for frame in (pd.read_parquet(tmp_path / "runs"), duckdb.sql(f"from '{tmp_path}/runs/*.parquet'").df()):
        assert len(settings_of(frame).drop_duplicates()) == len(values)


def test_numbers_stay_numbers_in_the_files_beside_lists(run, tmp_path):
    run(**TOUR | {"N": None}, cases=[{"N": 3}, {"N": [1, 2]}], out=tmp_path)
    found = duckdb.sql(f"select distinct N + 1, N_json from '{tmp_path}/runs/*.parquet' order by 2").fetchall()
    assert found == [(4, "3"), (None, "[1, 2]")]


def test_long_lists_are_cut_short_and_still_differ(run):
    runs = run(**TOUR | {"K": 5000}, sweep={"schedule": [[1] * 4999 + [last] for last in (0, 1)]}).runs
    assert (runs.schedule.nunique(), runs.schedule.str.len().max() < 200) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("pinned", PINNED, ids=str)
def test_a_released_folder_gets_them_on_loading(pinned):
    results = ghc.load(pinned.folder)
    assert len(settings_of(results.runs).drop_duplicates()) == len(results.summary())


def test_released_switch_vectors_are_grouped_and_reach_the_files_with_the_next_run(run, tmp_path):
    study, folder = Pinned(FIRST, "rotor").copied(tmp_path)
    expected = {"[0.1, 0.1, 0, 0, 0]": 2, "[0.5, 0.5, 0, 0, 0]": 2, "[0.7, 0.7, 0, 0, 0]": 2, "uniform": 2}
    results = ghc.load(folder)
    assert results.runs.groupby("switch").size().to_dict() == expected
    assert results.summary().groupby("switch").replications.sum().to_dict() == expected
    assert json.loads(results.runs.switch[0]) == [0.1, 0.1, 0, 0, 0]
    run(study, out=folder)
    assert pd.read_parquet(folder / "runs").groupby("switch").size().to_dict() == expected
