"""Machine code on disk is never stale, and never in the way."""

import os
import shutil
import subprocess
import sys

import pytest

from ghc_ray.package import ROOT

PROBE = """
from ghc_ray.compiled.fusing import entry
from ghc_ray.theory.probe import answer
print(entry(answer)(), sum(entry(answer).stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_an_edit_or_a_damaged_file_leads_to_compiling_again(tmp_path):
    shutil.copytree(ROOT, tmp_path / "ghc_ray", ignore=shutil.ignore_patterns("__pycache__"))
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def answer_and_hits(answer):
        source = f"from ghc_ray.compiled.fusing import fuse\n@fuse\ndef answer(): return {answer}"
        (tmp_path / "ghc_ray/theory/probe.py").write_text(source)
        return subprocess.check_output([sys.executable, "-c", PROBE], cwd=tmp_path, env=variables, text=True).split()

    assert answer_and_hits(1) == ["1", "0"]
    assert answer_and_hits(2) == ["2", "0"]
    for suffix, content in (("nbi", b""), ("nbc", b"\x80\x05junk")):
        for file in tmp_path.glob(f"cache/*/*.{suffix}"):
            file.write_bytes(content)
        assert answer_and_hits(2) == ["2", "0"]
    assert answer_and_hits(2) == ["2", "1"]
