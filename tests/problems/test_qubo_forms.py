"""One model, in every form that people hold it in."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import ghc_ray as ghc
from ghc_ray.built_in.kinds import kind_of


def costs_of(problem):
    rows = np.array(list(itertools.product([0, 1], repeat=problem.size)))
    return problem.landscape("flip", "random").evaluate(rows, np.zeros(len(rows), np.uint64))[0].tolist()


def lines(matrix, base):
    return "".join(f"{i + base} {j + base} {matrix[i, j]}\n" for i, j in zip(*np.nonzero(matrix), strict=True))


def market(matrix):
    scipy.io.mmwrite(content := io.BytesIO(), matrix)
    return content.getvalue()


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(3, 7), st.integers(0, 10**6))
def test_every_form_gives_the_same_costs(tmp_path_factory, n, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("forms")
    q = np.triu(rng.integers(-9, 10, (n, n)), 1) + np.diag(rng.permutation(n) - 9.0)
    x, symmetric, m = np.array(list(itertools.product([0, 1], repeat=n))), (q + q.T) / 2, np.count_nonzero(q)
    expected, half = np.einsum("ri,ij,rj->r", x, q, x).tolist(), np.triu(symmetric)
    h, couplings = symmetric.sum(axis=1) / 2, np.triu(q, 1) / 4  # x = (s + 1) / 2
    offset = (q.sum() + np.trace(q)) / 4
    files = {
        "list.txt": f"{n} {m}\n{lines(q, 1)}",
        "biq.sparse": f"{n} {m}\n{lines(half, 1)}",
        "biq.mat": f"{n}\n" + "".join(" ".join(map(str, row)) + "\n" for row in symmetric),
        "or-library": f" 1\n{n} {m}\n{lines(-half, 1)}",
        "qbsolv": f"c a model\np qubo 0 {n} {n} {m - n}\nc terms\n{lines(q, 0)}",
        "bits": f"# vartype=BINARY\n{lines(q, 0)}",
        "spins": f"# vartype=SPIN\n# offset={offset}\n{lines(couplings + np.diag(h), 0)}",
        **{f"{i}.mtx": market(each) for i, each in enumerate([q, symmetric, *map(sparse.coo_array, (q, symmetric))])},
    }
    for name, content in files.items():
        saved = content if isinstance(content, bytes) else content.encode()
        for variant in (saved, saved.decode().replace("\n", " \r\n\r\n").replace(" ", "\t").encode("utf-16")):
            (folder / name).write_bytes(variant)
            assert (kind_of(folder / name), costs_of(ghc.build("qubo", instance=folder / name))) == (
                "qubo",
                expected,
            ), name
    names = [f"v{i}" for i in range(n)]
    for content in (pd.DataFrame(q).to_csv(), pd.DataFrame(q, names, names).mask(np.tri(n, k=-1) > 0).to_csv()):
        (folder / "table.csv").write_text(content)
        assert costs_of(ghc.build("qubo", instance=folder / "table.csv")) == expected
    (folder / "j.mtx").write_bytes(market(sparse.coo_array(symmetric)))
    assert costs_of(ghc.build("qubo", instance=folder / "j.mtx", convention="ising")) == costs_of(
        ghc.build("qubo", instance=symmetric, convention="ising")
    )
    terms = {(i, j): q[i, j] for i in range(n) for j in range(i, n)}
    for data in (
        q,
        symmetric.tolist(),
        sparse.csr_matrix(q),
        terms,
        ({(names[i], names[j]): w for (i, j), w in terms.items()}, 0),
        pd.DataFrame(q, names, names)[names[::-1]],
        (dict(enumerate(h)), {pair: couplings[pair] for pair in terms if pair[0] < pair[1]}, offset),
        (h, couplings, offset),
    ):
        assert costs_of(ghc.build("qubo", instance=data)) == expected
    assert costs_of(ghc.build("qubo", instance=couplings + np.diag(h), convention="ising", offset=offset)) == expected


def test_a_model_is_solved_by_its_own_names_and_spins():
    model = {"a": 1, "b": -2}, {("a", "b"): 0.5}, 10
    found = ghc.solve("qubo", instance=model, K=5, N=20)
    assert (found.design, found.best_cost) == ({"a": -1, "b": 1}, 6.5)
    assert ghc.solve("qubo", instance=model, initial={"b": -1, "a": 1}, N=0, t0=1, beta=1).best_cost == 12.5


@pytest.mark.parametrize("rows", ["0 5 9,5 0 3,9 3 0", "99 5 9 1,4 99 3 1,9 3 99 1,2 2 2 0", "0 5 -1,5 0 3,-1 3 0"])
def test_distances_below_their_count_are_no_qubo(write, rows):
    assert kind_of(write("roads.txt", f"{rows.count(',') + 1},{rows}".replace(",", "\n"))) == "tsp"


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
def test_a_matrix_market_file_of_unsigned_integers(write, form):
    content = market(form(np.array([[1, 4], [0, 2]], np.uint32)))
    assert b"unsigned-integer" in content
    assert costs_of(ghc.build("qubo", instance=write("q.mtx", content))) == [0, 2, 1, 7]


def test_labels_that_are_taken_for_positions_get_a_warning(write):
    terms, file = {(410, 410): -3, (410, 905): 2}, write("q.coo", "# vartype=BINARY\n410 410 -3\n410 905 2")
    for name, instance in (("qubo", terms), ("qubo", ({410: 1}, {(410, 905): 2})), ("qubo", file), ("maxcut", terms)):
        with pytest.warns(ghc.StudyWarning, match="906 variables, and only 2 have terms"):
            assert ghc.build(name, instance=instance).size == 906
    assert costs_of(ghc.build("qubo", instance={(str(a), str(b)): w for (a, b), w in terms.items()})) == [0, 0, -3, -1]
    assert ghc.build("qubo", instance={(1, 1): 1, (1, 5): 2}).size == 6


@pytest.mark.parametrize(
    ("content", "unused"),
    [
        ("# offset=5\n2 1\n1 2 2\n", "offset of 5"),
        ("# vartype=SPIN\n# offset=-1\n0 1 2\n", "offset of -1 and its convention 'ising'"),
        ("1\n2 1\n1 2 2\n", "convention 'or-library'"),
    ],
)
def test_max_cut_says_what_it_leaves_out_of_a_model(write, content, unused):
    with pytest.warns(ghc.StudyWarning, match=f"leaves out the instance's {unused};"):
        assert costs_of(ghc.build("maxcut", instance=write("graph", content))) == [0, -2, -2, 0]


def test_one_of_several_instances_and_graphs_and_assignments_from_python(write):
    file = write("two.txt", "2\n1 1\n1 1 5\n2 2\n1 1 3\n1 2 4\n")
    assert costs_of(ghc.build("qubo", instance=file, instance_number=2)) == [0, 0, -3, -11]
    for graph in ([[0, 2], [2, 0]], {(0, 1): 2}, write("g.mtx", market(sparse.coo_array([[0, 2], [2, 0]])))):
        assert costs_of(ghc.build("maxcut", instance=graph)) == [0, -2, -2, 0]
    assert ghc.solve("qap", instance=([[0, 1], [2, 0]], [[0, 3], [5, 0]])).best_cost == 11


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2\n1 1\n1 1 5\n2 1\n1 1 3\n", "choose one with the setting instance_number"),
        ("0 0 1\n0 1 -2\n1 1 3\n1 2 1\n", "bits or spins; set convention"),
        ("p qubo 0 3 2 1\n0 0 1\n0 1 2\n", "announces 3 entries, but 2"),
        ("p qubo 0 2 1 1\n0 0 1\n0 2 2\n", "line 3: '0 2 2': nodes count from 0 to 1"),
        ("3\n1 2 3\n2 4 5\n", "line 1 announces a matrix of size 3, but 6 numbers follow"),
        ("# vartype=INTEGER\n0 0 1\n", "neither BINARY nor SPIN"),
        ("%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 1", "must be real or integer"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 1 1", "must be square"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_cause(write, content, message):
    with pytest.raises(ghc.InputError, match=message):
        ghc.build("qubo", instance=write("model", content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 -2 3 4\n-2 5 6 1\n3 6 -7 2\n4 1 2 2\n", "could be 'tsp' or 'qubo'; say which with --problem"),
        (market(sparse.coo_array([[0, 2], [2, 0]])), "could be 'maxcut' or 'qubo'"),
        ("4\n1 -2 3 4\n-2 5 6 1\n3 6 -7 2\n4 1 2 2\n", "could be 'tsp' or 'qubo'"),
        ("7 1 8 2\n8 1\n", "fits no known format"),
        ("Dear colleague", "fits no known format"),
    ],
    ids=range(5),
)
def test_recognition_has_no_fallback(write, content, message):
    with pytest.raises(ghc.InputError, match=message):
        kind_of(write("file", content))
