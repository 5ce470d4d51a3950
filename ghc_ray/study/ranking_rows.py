"""Rows of a ranking as the cases of another study."""

import contextlib
import json

from ghc_ray.settings.setting import Settings
from ghc_ray.study.settings import known

# The columns that say how a combination did. `replications` is one of them only beside another.
MEASURES = {"rank", "mean", "mean_gap", "mean_rank", "ci_low", "ci_high", "tied", "stopped", "feasible", "failed"}
MEASURES |= {name + end for name in ("behind", "gain") for end in ("", "_low", "_high")} | {"config"}
_ALSO_MEASURES = {"replications", "evaluations", "runs"}
_LEFT_OUT = ("calibrated", "default")


def measures_among(names: list[str]) -> set[str]:
    """Return those of these columns that are a ranking's measures, or none if the table is no ranking."""
    is_ranking = "rank" in names or len(MEASURES.intersection(names)) > 1
    return (MEASURES | _ALSO_MEASURES).intersection(names) if is_ranking else set()


def as_a_case(row: Settings) -> Settings:
    """Turn a row into a case: drop a ranking's measures and empty cells, and parse the lists that it holds as text."""
    measures = measures_among(list(row))
    cells = {name: value for name, value in row.items() if name not in measures}
    is_empty = {name for name, value in cells.items() if measures and (value is None or _is_nan(value))}
    return {name: _meant(name, value, bool(measures)) for name, value in cells.items() if name not in is_empty}


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and value != value


def _meant(name: str, value: object, is_ranked: bool) -> object:
    if not isinstance(value, str) or name not in known() or name in ("instance", "problem", "start", "end"):
        return value
    if value in _LEFT_OUT and (known()[name].column in ("int", "float") or (is_ranked and name != "neighborhood")):
        return None
    with contextlib.suppress(ValueError):
        return json.loads(value) if value.startswith(("[", "{")) and value.endswith(("]", "}")) else value
    return value
