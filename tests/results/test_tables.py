import csv
import io
import json
import math

from ghc_ray.results.tables import Format, render

TEXTS = ["=SUM(A1)", "a|b *c* <b>", "50% & $x_1$ \\input", "\x1b[31mred\nline", "[bold]"]
ROWS = [{"name": text, "cost": -1.5} for text in TEXTS]


def test_csv_holds_no_formula_and_keeps_negative_numbers():
    rows = list(csv.DictReader(io.StringIO(render(ROWS, Format.csv))))
    assert rows[0] == {"name": "'=SUM(A1)", "cost": "-1.5"}


def test_json_is_strict_and_keeps_text_whole():
    assert json.loads(render(ROWS, Format.json)) == ROWS
    assert json.loads(render([{"a": math.inf, "b": math.nan}], Format.json)) == [{"a": "Infinity", "b": None}]


def test_markup_and_control_characters_stay_text():
    assert r"a\|b \*c\* \<b\>" in render(ROWS, Format.markdown)
    assert r"50\% \& \$x\_1\$ \textbackslash{}input" in render(ROWS, Format.latex)
    lines = render(ROWS, Format.table).splitlines()
    assert [line.rsplit(maxsplit=1)[0] for line in lines[-2:]] == [r"\x1b[31mred\nline", "[bold]"]


def test_numbers_keep_what_tells_them_apart():
    def cells(*values):
        return render([{"v": value} for value in values], Format.table).split()[1:]

    assert cells(7542.0, 18660188.0) == ["7542", "18660188"]
    assert cells(0.5, 0.25, None) == ["0.50", "0.25", "-"]
    assert cells(1234.5678, 1e-7, math.inf) == ["1234.57", "1e-07", "inf"]
