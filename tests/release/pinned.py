"""The folders that release 0.1.0 made, and how to hold today's rows against them."""

import shutil
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

RELEASE = Path(__file__).parent.parent / "fixtures" / "release-0.1.0"
NAMES = sorted(path.stem for path in RELEASE.glob("studies/*.toml"))
WITH_USERS_CODE = ("compiled", "installed", "own-costs", "populations", "sets")


def copied(tmp_path, name):
    """A study and its folder, moved elsewhere together."""
    if name in WITH_USERS_CODE and sys.version_info[:2] != (3, 11):
        pytest.skip("another Python gives users' code another digest")
    shutil.copytree(RELEASE / "studies", tmp_path / "studies")
    shutil.copytree(RELEASE / "results" / name, tmp_path / "results" / name)
    return tmp_path / "studies" / f"{name}.toml", tmp_path / "results" / name


def rows_in(folder):
    """By key, read with none of our code."""
    rows = pq.read_table(folder / "runs").to_pylist()
    keyed = {(row["config"], row["replication"]): row for row in rows}
    assert len(keyed) == len(rows) > 0
    return keyed


def assert_holds(rows, name, ignoring=()):
    """Every released row is there. Only a setting that was null may have gained a value."""
    for key, released in rows_in(RELEASE / "results" / name).items():
        columns = list(released)
        for place, column in enumerate(columns):
            if column not in ignoring and (released[column] is not None or place >= columns.index("status")):
                assert close(rows[key][column], released[column]), (key, column)


def close(new, old):
    """Equal, but for the last bits of another machine's mathematical functions."""
    if isinstance(old, dict):
        return all(close(new[name], value) for name, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(close, new, old))
    return new == (pytest.approx(old, rel=1e-12) if isinstance(old, float) else old)
