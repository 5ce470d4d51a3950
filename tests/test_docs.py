import functools
import re
import sys
from pathlib import Path

import pytest

import ghc_ray as ghc
from ghc_ray.problems.rotor.constants import CONSTANTS
from ghc_ray.results.storage.schema import LATER, MEASURED
from ghc_ray.study.settings import known
from tests.helpers import command

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


@pytest.mark.slow
@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if re.search("```(python|toml)", text)])
def test_the_examples_run_and_print_what_is_shown(page, write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ghc, "run", functools.partial(ghc.run, workers=0))
    monkeypatch.setenv("COLUMNS", "100")
    namespace = {"__name__": "__main__"}
    for language, code in re.findall(r"```(python|toml|console|text)\n(.*?)```", PAGES[page], re.DOTALL):
        if file := re.match(r"# (\w+\.\w+)\n", code):
            write(file[1], code)
        elif language == "console":
            line, _, shown = code.partition("\n")
            words = line.removeprefix("$ ghc-ray ").split()
            printed = command(*words, *["--workers", "0"] * (words[0] == "run"), check=True).stdout
            assert printed == shown or sys.version_info[:2] != (3, 11)  # another Python gives other ids
        elif language == "text":  # if the example before it printed anything, this is what
            assert capsys.readouterr().out in ("", code)
        elif language == "toml":
            assert set(ghc.run(write("study.toml", code), out="results").runs.status) == {"ok"}
        else:
            exec(code, namespace)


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
