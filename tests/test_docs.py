import functools
import re
from pathlib import Path

import pytest

import ghc_ray as ghc
from ghc_ray.problems.rotor.constants import CONSTANTS
from ghc_ray.results.storage.schema import MEASURED
from ghc_ray.study.settings import known

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if re.search("```(python|toml)", text)])
def test_the_examples_run(page, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ghc, "run", functools.partial(ghc.run, workers=0))
    namespace = {"__name__": "__main__"}
    for language, code in re.findall(r"```(python|toml)\n(.*?)```", PAGES[page], re.DOTALL):
        if language == "toml":
            assert set(ghc.run(write("study.toml", code), out="results").runs.status) == {"ok"}
        else:
            exec(code, namespace)


def test_every_setting_column_and_constant_is_in_the_manual():
    for page, names in (("studies.md", known()), ("results.md", MEASURED.names)):
        assert [name for name in names if f"`{name}`" not in PAGES[page]] == []
    assert [name for name, c in CONSTANTS.items() if f"| `{name}` | {c.value:g} |" not in PAGES["rotor.md"]] == []
