import re
import sys

import pytest

from ghc_ray.built_in.rotor.constants import CONSTANTS
from ghc_ray.results.storage.schema import LATER, MEASURED
from ghc_ray.study.settings import known
from tests.manual import PAGES, ROOT, follow

# These examples fit a model, whose last digits, and so whose later choices, differ between processors.
NOT_COMPARED = {"simulators.md": 2, "tuning.md": 1}


@pytest.mark.slow
@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if re.search("```(python|toml)", text)])
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    outputs = follow(PAGES[page], tmp_path, monkeypatch, capsys)
    assert all(printed.strip() for printed, _ in outputs)
    assert sum(shown is None for _, shown in outputs) == NOT_COMPARED.get(page, 0)
    for printed, shown in outputs:
        assert shown is None or without_ids(printed) == without_ids(shown)


def without_ids(text):
    """Another Python than the manual's gives users' code other ids, and they pick one of several best solutions."""
    if sys.version_info[:2] == (3, 11):
        return text
    text = re.sub(r"^Configuration .*\n((?:.*\n)*?)\[.*\]$", r"\1", text, flags=re.MULTILINE)
    return re.sub(r"\b[0-9a-f]{8}\b", "", text)


@pytest.mark.parametrize(
    ("example", "found"),
    [
        ("```python\nprint(2)\n```\n```text\n3\n```", [("2\n", "3\n")]),
        ("```python\nprint(end='')\n```", [("", None)]),
        ("```python\nprint(1)\n```\n```python\nprint(2)\n```\n```text\n2\n```", [("1\n", None), ("2\n", "2\n")]),
    ],
)
def test_output_that_is_wrong_missing_or_not_shown_is_noticed(example, found, tmp_path, monkeypatch, capsys):
    assert follow(example, tmp_path, monkeypatch, capsys) == found


def test_links_lead_to_files_and_headings_that_exist():
    for page, text in PAGES.items():
        for file, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            target = (ROOT if page == "README.md" else ROOT / "docs") / (file or page)
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in ["", *(re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings)], (
                page,
                file,
            )


def test_every_setting_column_and_constant_is_in_the_manual():
    for page, names in (("studies.md", known()), ("results.md", [*MEASURED.names, *LATER.names])):
        assert [name for name in names if f"`{name}`" not in PAGES[page]] == []
    assert [name for name, c in CONSTANTS.items() if f"| `{name}` | {c.value:g} |" not in PAGES["rotor.md"]] == []
