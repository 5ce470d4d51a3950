"""The values that a file of cases gives to a model's parameters."""

import pytest

import ghc_ray as ghc
from ghc_ray.study.case_table import read_cases


@pytest.fixture
def column(write, tmp_path):
    def column(cells, name="params.part"):
        return [case[name] for case in read_cases(write("cases.csv", "\n".join([name, *cells.split()])), tmp_path)]

    return column


@pytest.mark.parametrize("cells", ["007 1.10 12E3 A12", "1.9 1.10 2.0rc1", "01234 10115 unknown", "12E3 true bolt"])
def test_codes_beside_text_stay_as_they_are_written(column, cells):
    assert column(cells) == cells.split()


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("5 10 auto", [5, 10, "auto"]),
        ("0.5 1e-3 log2", [0.5, 0.001, "log2"]),
        ("1.50 #DIV/0!", [1.5, "#DIV/0!"]),
        ("007 012", [7, 12]),
    ],
)
def test_numbers_that_may_be_codes_stay_numbers_with_a_warning(column, cells, values):
    with pytest.warns(ghc.StudyWarning, match="params.part has .* read as numbers; if they are codes"):
        assert column(cells) == values


def test_plain_numbers_long_ids_and_names_of_places(column):
    assert column("1 2.50 1E-05") == [1, 2.5, 1e-5]
    assert column("12345678901234567891 true") == [12345678901234567891, True]
    assert column("007 3 Depot", "start") == ["007", 3, "Depot"]


def test_a_total_below_the_cases_gets_a_warning(column):
    with pytest.warns(ghc.StudyWarning, match="line 4 is taken as a case"):
        assert column("bolt nut Total") == ["bolt", "nut", "Total"]


def test_a_bare_heading_gets_a_hint(write, tmp_path):
    with pytest.raises(ghc.InputError, match=r"found no header.* is headed 'params\.part'"):
        read_cases(write("cases.csv", "part;size\nA12;3"), tmp_path)
    with pytest.warns(ghc.StudyWarning, match=r"'part' is no setting.* is headed 'params\.part'"):
        assert read_cases(write("cases.csv", "params.size,part\n3,A12"), tmp_path) == [{"params.size": 3}]


@pytest.mark.parametrize("form", ["frame", "records", "rows", "csv"])
def test_rows_of_a_ranking_are_cases_that_replace_the_sweep(run, write, form):
    study = write(
        "s.toml",
        'problem = "rotor"\nK = 2\nN = 5\nreplications = 2\nsweep.switch = [[0.2, 0.2, 0, 0, 0], "uniform"]\n'
        'cases = [{accept = "local"}, {accept = "annealing"}, {accept = "annealing", t0 = 50, beta = 0.5}]',
    )
    ranking = run(study).ranking()
    top = ranking[ranking.index != 2]
    cases = {
        "frame": top,
        "records": top.to_dict("records"),
        "rows": [row for _, row in top.iterrows()],
        "csv": write("top.csv", top.to_csv(index=False)),
    }
    assert run(study, cases=cases[form]).summary().config.tolist() == top.config.tolist()
