"""Lists of roads, with a row for each: from, to and distance."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import ghc_ray as ghc
from ghc_ray.built_in.kinds import kind_of
from ghc_ray.built_in.tsp.files import instances
from tests.problems.test_matrices import workbook

NAMES = ["Start", "X", "Y", "New Mill", "End"]
ASYMMETRIC = np.random.default_rng(1).integers(1, 400, (5, 5)) / 4 * (1 - np.eye(5))
SYMMETRIC = ASYMMETRIC + ASYMMETRIC.T
PAIRS = list(itertools.product(range(5), repeat=2))
INF = math.inf


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "pairs"),
    [
        (SYMMETRIC, [(a, b) for a, b in PAIRS if a < b]),
        (SYMMETRIC, [(a, b) for a, b in PAIRS if a >= b] + [(3, 1), (1, 3)]),
        (SYMMETRIC, PAIRS),
        (ASYMMETRIC, [(a, b) for a, b in PAIRS if a != b]),
    ],
    ids=["once", "with repeats", "all", "directed"],
)
@pytest.mark.parametrize("names", [NAMES, [3, 7, 10, 20, 100], list(range(5))], ids=["words", "ids", "positions"])
def test_every_form_of_a_list_gives_the_same_distances(write, matrix, pairs, names):
    rows = [(names[a], names[b], matrix[a, b]) for a, b in pairs]
    frame = pd.DataFrame(rows, columns=["Source", "Destination", "Distance_km"])
    wide = frame.set_axis(["fromNode", "toNode", "Length (m)"], axis=1).assign(minutes=2, note="by day").iloc[:, ::-1]
    files = [
        frame.to_csv(index=False),
        "Roads from here, to there\n\n" + wide.to_csv(sep=";", decimal=",") + "Source: our survey\n",
        frame.set_axis(["City 1", "City 2", "weight"], axis=1).to_csv(index=False),
        workbook(roads=[["von", "nach", "km"], *rows]),
    ]
    held = [frame, wide, frame.set_index(list(frame)[:2]), {(a, b): length for a, b, length in rows}]
    if names == NAMES:
        files += [frame.to_csv(index=False, header=header) for header in (False, ["Ort", "Nachbar", "Weg"])]
        held += [rows, pd.DataFrame(rows)]
    assert {kind_of(write("roads.csv", content)) for content in files} == {"tsp"}
    for found in (*(instances.read(write("roads.csv", each)) for each in files), *map(instances.from_python, held)):
        order = [found.names.index(str(name)) for name in names] if names[0] else names
        assert found.cities[np.ix_(order, order)].tolist() == matrix.tolist()
        assert (found.names is None) == (names[0] == 0)


def test_pairs_that_are_not_listed_have_no_road(write):
    found = instances.read(write("r.csv", "from,to,km\na,b,1\nB,c,2\nc,d,3\nd,A,4\na,c,\n"))
    assert found.cities.tolist() == [[0, 1, INF, 4], [1, 0, 2, INF], [INF, 2, 0, 3], [4, INF, 3, 0]]
    assert found.account == "a list of roads by 'km', each for both directions, with 4 places and 2 missing roads"


@pytest.mark.parametrize(
    ("rows", "meaning", "distances"),
    [
        ("a,b,1\nb,a,1\nb,c,2\nc,b,2\nc,a,3", "one way only", [[0, 1, INF], [1, 0, 2], [3, 2, 0]]),
        ("a,b,1\nb,a,5\nb,c,2\nc,a,3", "the same both ways", [[0, 1, 3], [5, 0, 2], [3, 2, 0]]),
    ],
)
def test_a_way_back_that_only_some_roads_have_gets_a_warning(write, rows, meaning, distances):
    with pytest.warns(ghc.StudyWarning, match=f"no way back is listed .* taken as {meaning}"):
        assert instances.read(write("r.csv", f"from,to,km\n{rows}")).cities.tolist() == distances


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to,km\na,b,1\nb,c,2\na,b,3", "line 4: the road from 'a' to 'b' is 3 here, and 1 on line 2"),
        ("from,to,km,miles\na,b,8,5", "could be 'km' or 'miles'"),
        ("from,to,km\na,b,1\n,c,2", "line 3: ',c,2' must name both ends"),
        ("from,to,km\na,b,1\nb,c,far", "line 3: 'far' is not a number"),
        ("from,to,km\na,b,1\nb,c,2,5", "line 3 has 4 fields"),
        ("from,to,km\na,b,1\nTotal,,1", "line 3: .* is a total"),
        ("from,to,distance\na,b,3 km", "line 2: '3 km' is not a number"),
        ("road_id,from,to\n7,a,b\n9,b,c", "found neither"),
        (",from,to\n0,a,b\n1,b,c", "found neither"),
        ("from;to;km\na;b;1.234", "thousands separator"),
        ("from,to,km\n" + "".join(f"a{i},b{i},1\n" for i in range(10_001)), "up to 20,000 places"),
    ],
    ids=range(11),
)
def test_a_list_that_cannot_be_read_is_refused_with_the_cause(write, content, message):
    with pytest.raises(ghc.InputError, match=message):
        instances.read(write("r.csv", content))


def test_a_misspelt_place_gets_a_warning_but_an_accent_may_be_stored_either_way(write):
    rows = "".join(f"{a},{b},1\n" for a, b in itertools.combinations(["Caf\u00e9", "Mill", "Quay", "Farm", "Inn"], 2))
    assert len(instances.read(write("r.csv", rows.replace("\u00e9", "e\u0301", 1))).names) == 5
    with pytest.warns(ghc.StudyWarning, match="'Mil' is named only once .* Did you mean 'Mill'"):
        assert len(instances.read(write("r.csv", rows.replace("Mill", "Mil", 1))).names) == 6


def test_other_files_that_say_from_and_to_are_no_lists_of_roads(write):
    titled = write("m.txt", "km from row to\n9 5 9 4\n6 0 3 8\n9 2 0 7\n1 8 7 0")
    assert instances.read(titled).cities[1].tolist() == [6, 0, 3, 8]
    assert kind_of(write("q.csv", "i,j,weight\n0,0,1\n0,1,-2\n1,1,3\n1,2,1")) == "qubo"


def test_roads_in_several_units_are_refused(write):
    roads = "From,To,Distance,Unit\nA,B,900,{}\nB,C,2,km\nC,A,2,KM\n"
    with pytest.raises(ghc.InputError, match="given in 'km' or 'm'; convert"):
        ghc.build("tsp", instance=write("roads.csv", roads.format("m")))
    assert ghc.build("tsp", instance=write("roads.csv", roads.format("km"))).size == 3
