"""One instance, in every form that people hold it in."""

import io
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import ghc_ray as ghc
from ghc_ray.built_in.kinds import kind_of
from ghc_ray.built_in.tsp.files import instances
from tests.helpers import matrix_file


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(content)
    return content.getvalue()


def shapes(d, is_symmetric):
    """The rows of the full matrix, and of each triangle."""
    rows = [["" if cell == math.inf else cell for cell in row] for row in d.tolist()]
    yield rows
    yield [["-" if i == j else cell for j, cell in enumerate(row)] for i, row in enumerate(rows)]
    for offset in (0, 1) if is_symmetric else ():
        yield [row[: i + 1 - offset] for i, row in enumerate(rows)]
        yield [[""] * (i + offset) + row[i + offset :] for i, row in enumerate(rows)]
        yield [row[i + offset :] for i, row in enumerate(rows)]


def as_text(rows, delimiter):
    cells = [[f"{cell:.2f}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    text = "".join(delimiter.join(row) + "\n" for row in cells)
    return text.replace(".", ",") if delimiter == ";" else text


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(4, 27), st.integers(0, 10**6), st.booleans())
def test_every_form_of_a_matrix_gives_the_same_distances(tmp_path_factory, n, seed, is_symmetric):
    rng, file = np.random.default_rng(seed), tmp_path_factory.mktemp("forms") / "distances"
    d = rng.integers(1, 10**5, (n, n)) / 4
    d = (np.triu(d) + np.triu(d).T if is_symmetric else d) * (1 - np.eye(n))
    names = [chr(ord("Z") - i) if i < 26 else "Köln" for i in range(n)]

    def check(content, expected_names):
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        found = instances.read(file)
        assert (found.cities.tolist(), found.names, kind_of(file)) == (d.tolist(), expected_names, "tsp"), content

    for rows in shapes(d, is_symmetric):
        named = [["", *names], *([name, *row] for name, row in zip(names, rows, strict=True))]
        for delimiter in ",;\t ":
            check(as_text(rows, delimiter), None)
            check("Distances in km\n\n" + as_text(named, delimiter), names)
    full = next(shapes(d, False))
    check(as_text([names, *full], ","), names)
    check(
        as_text(named[1:], ",") if not is_symmetric else f"{n}\n" + as_text(full, " "), None if is_symmetric else names
    )
    check(
        workbook(
            notes=[["From the planner"]], km=[["from/to", *names], *([a, *b] for a, b in zip(names, full, strict=True))]
        ),
        names,
    )
    frame = pd.DataFrame(d, names, names)
    check(frame[sorted(names)].to_csv(), names)
    check(pd.DataFrame(d).to_csv(index=False), None)
    check(matrix_file(d), None)
    check(pd.DataFrame(d).to_csv(header=False), None)
    check(pd.DataFrame(d, numbers := [str(i + 1) for i in range(n)], [f"V{i}" for i in numbers]).to_csv(), numbers)
    margined = "".join(f",,{line}\n" for line in frame.to_csv().splitlines())
    check(f"Distances\n\n{margined}\nSource: our survey\n", names)
    if is_symmetric:
        check(as_text([names[:-1], *([names[i], *d[i, :i].tolist()] for i in range(1, n))], " "), names)
    for data in (
        d,
        d.tolist(),
        frame[sorted(names)],
        pd.DataFrame(d),
        pd.DataFrame(d, columns=names),
        sparse.csr_array(d),
    ):
        assert instances.from_python(data).cities.tolist() == d.tolist()


ROADS = [[0, 5, 9, 4], [6, 0, 3, 8], [9, 2, 0, 7], [1, 8, 7, 0]]


@pytest.mark.parametrize("names", [["W", "X", "Y", "Z"], ["10", "20", "35", "40"]])
@pytest.mark.parametrize("remarks", [["", "ferry", "", ""], ["by day", "closed in May", "2024", "toll"]])
@pytest.mark.parametrize(
    "columns", ["name roads Remarks", "roads name", "roads name Info", "Info name roads", "name Notes roads Total"]
)
def test_a_matrix_may_have_remarks_beside_it_and_its_names_anywhere(write, names, remarks, columns):
    parts = {"name": {"name": names}, "roads": dict(zip(names, np.transpose(ROADS), strict=True))}
    parts["Total"] = {"Total": np.sum(ROADS, axis=1)}
    frame = pd.concat([pd.DataFrame(parts.get(each, {each: remarks})) for each in columns.split()], axis=1)
    files = frame.to_csv(index=False), "Roads\n\n" + frame.to_csv(index=False, sep=";")
    for content in (*files, workbook(km=[list(frame), *frame.to_numpy().tolist()])):
        found = instances.read(write("m", content))
        assert (found.cities.tolist(), found.names) == (ROADS, names), content
    assert instances.from_python(frame).cities.tolist() == ROADS


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("0,5,9,a\n5,0,3,b\n9,3,0,c", ["a", "b", "c"]),
        ("a,b,c,name\n0,5,9,a.\n5,0,3,b\n9,3,0,c", ["a", "b", "c"]),
        ("a,0,5,9,\nb,5,0,3,ferry\nc,9,3,0,", ["a", "b", "c"]),
        ("a,b,c,Remarks\n0,5,9,\n5,0,3,ferry\n9,3,0,toll", ["a", "b", "c"]),
        (",a,b,c\na,0,,,\nb,5,0,,ferry\nc,9,3,0,", ["a", "b", "c"]),
        ("a b c\n0 5 9 a\n5 0 3 b by ferry\n9 3 0 c", ["a", "b", "c"]),
        ("0,5,9,\n5,0,3,ferry\n9,3,0,", None),
    ],
)
def test_side_columns_need_no_heading(write, content, names):
    found = instances.read(write("m.csv", content))
    assert (found.cities.tolist(), found.names) == ([[0, 5, 9], [5, 0, 3], [9, 3, 0]], names)


@pytest.mark.parametrize("corner", ["0", ""])
def test_the_first_row_of_a_symmetric_matrix_with_remarks_is_no_header(write, corner):
    content = "?,5,9,4,a,\n5,?,3,8,b,ferry\n9,3,?,7,c,\n4,8,7,?,d,toll".replace("?", corner)
    found = instances.read(write("m.csv", content))
    assert (found.cities[0].tolist(), found.names) == ([0, 5, 9, 4], list("abcd"))


@pytest.mark.parametrize("gap", ["", "inf", "-", "NA", "Infinity"])
def test_a_gap_is_a_missing_road(write, gap):
    found = instances.read(write("m.csv", f",a,b,c,d\na,0,1,{gap},4\nb,1,0,2,{gap}\nc,{gap},2,0,3\nd,4,{gap},3,0"))
    assert found.cities[0].tolist() == [0, 1, math.inf, 4]
    assert found.account == "a symmetric matrix, with 4 places and 2 missing roads"


POINTS = [[3, 1], [40, 1.5], [15, 92], [6, 53], [58, 9]]


@pytest.mark.parametrize(
    "content",
    [
        "".join(f"{i} {x} {y}\n" for i, (x, y) in enumerate(POINTS, 1)),
        "5\n" + "".join(f"{x} {y}\n" for x, y in POINTS),
        "5\n" + "".join(f"{i}\t{x}\t{y}\n" for i, (x, y) in enumerate(POINTS)),
        "x,y,Remarks\n" + "".join(f"{x},{y},seen on day {x}\n" for x, y in POINTS),
        pd.DataFrame(POINTS).to_csv(),
        "x,y,Zone\n" + "".join(f"{x},{y},north\n" for x, y in POINTS),
        workbook(points=[["Depots"], [], ["", "X", "Y"], *(["", *point] for point in POINTS)]),
    ],
    ids=range(7),
)
def test_points_without_names(write, content):
    found = instances.read(file := write("points", content))
    assert (found.places.tolist(), found.names, kind_of(file)) == (POINTS, None, "tsp")


def test_points_from_python_and_named_in_tsplib(write):
    frame = pd.DataFrame(POINTS, list("abcde"), ["x", "y"])
    lines = "".join(f"{i} {x} {y} Town {i}\n" for i, (x, y) in enumerate(POINTS, 1))
    named = instances.read(write("t.tsp", f"EDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{lines}"))
    for found, first in ((named, "Town 1"), (instances.from_python(frame), "a"), (instances.from_python(POINTS), None)):
        assert (found.places.tolist(), (found.names or [None])[0]) == (POINTS, first)


@pytest.mark.parametrize(
    "content",
    [
        "lat,lon\n52.5° N,13.25° E\n33.75° S,3.5° W",
        "Latitude;Longitude\nN 52,5;E 13,25\n33,75 s;3,5w",
        "52°30'N 13°15'E\n33°45'0\"S 3°30'W",
        "13.25E,52.5N\n3.5W,33.75S",
    ],
)
def test_compass_letters_mean_degrees(write, content):
    assert instances.read(write("p.csv", content)).places.tolist() == [[13.25, 52.5], [-3.5, -33.75]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("59.917857,10.767932\n59.988632,10.739695\n59.926176,10.776215", "add the header lat,lon"),
        ("EDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 137 582\n2 5 5", "these are none"),
        ("0 5 0 7\n5 0 3 0\n0 3 0 2\n7 0 2 0", "0 is a road that costs nothing"),
        ("0,101,205,307\n101,0,5,9\n205,5,0,3\n307,9,3,0", "if they are ids"),
        ("0,1\n10,20\n13,24", "if it is a header"),
        ("0 5 -1\n5 0 3\n-1 3 0", "negative"),
    ],
)
def test_what_is_implausible_gets_a_warning(write, content, message):
    with pytest.warns(ghc.StudyWarning, match=message):
        instances.read(write("p", content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",W,X,Y,Z\nW,0,1,2,3\nX,1,0,4,5\nY,2,4,0,6\n", "'z' heads a row or a column"),
        (",a,b,c\na,0,1,2\nb,1,0\nc,2,3,0", "line 3 has 2 distances"),
        (",a,b,c\na,0,1,2\nb,1,0,far\nc,2,3,0", "line 3: 'far' is not a number"),
        (";a;b;c\na;0;1.234;2\nb;1;0;4\nc;2;3;0", "thousands separator"),
        ("lat,lon\n52.5 E,13.2 N", "cannot be a lat"),
        (workbook(a=POINTS, b=POINTS), "on the sheet 'a' or 'b'"),
        (workbook(a=[["x", "y"], ["1.071", 5], [980, 2]]), "store it as a number"),
        (workbook(a=[["x", "y"], ["=1+1", 5], [980, 2]]), "formula in A2 has no value"),
        (",A,B,C,Total\nA,0,5,9,14\nB,5,0,3,8\nC,9,3,0,12\nTotal,14,8,12,34", "is a total"),
        (workbook(a=POINTS)[:-50], "damaged workbook"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_refused_with_the_cause(write, content, message):
    with pytest.raises(ghc.InputError, match=message):
        instances.read(write("p", content))


def test_a_file_over_the_limit_is_refused_by_its_size(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(ghc.InputError, match="larger than the limit of 1 GiB"):
        kind_of(tmp_path / "huge")
