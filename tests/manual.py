"""Running the examples on a page of the manual, as a reader would."""

import functools
import re
from pathlib import Path

import ghc_ray as ghc
from tests.helpers import as_a_cell, command

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def examples(page):
    return re.findall(r"```(python|toml|console|text)\n(.*?)```", page, re.DOTALL)


def follow(page, folder, monkeypatch, capsys):
    """Run the page's examples in this folder. Returns what each of them printed, beside what the page shows.

    A `text` block shows what the Python example before it prints. Where there is none, None is shown.
    """
    monkeypatch.chdir(folder)
    monkeypatch.setattr(ghc, "run", functools.partial(ghc.run, workers=0))
    monkeypatch.setenv("COLUMNS", "100")
    namespace, outputs = {"__name__": "__main__"}, []
    for language, code in examples(page):
        if file := re.match(r"# (\w+\.\w+)\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "console":
            line, _, shown = code.partition("\n")
            words = line.removeprefix("$ ghc-ray ").split()
            outputs.append((command(*words, *["--workers", "0"] * (words[0] == "run"), check=True).stdout, shown))
        elif language == "text":
            outputs[-1:] = [(printed, code) for printed, _ in outputs[-1:]]
        elif language == "toml":
            Path("study.toml").write_text(code, encoding="utf-8")
            assert set(ghc.run("study.toml", out="results").runs.status) == {"ok"}
        else:
            exec(as_a_cell(code), namespace)
            if "print(" in code:
                outputs.append((capsys.readouterr().out, None))
    return outputs
