"""Traces in the format of IOHprofiler, which IOHanalyzer and iohinspector read.

Each combination is an algorithm with a folder of its own, and each instance a function.
"""

import json
import math
import sys
from collections import defaultdict
from pathlib import Path

from ghc_ray.common.plain_text import counted, printable
from ghc_ray.errors import InputError, warn
from ghc_ray.results.experiment.design import Design
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row

FORMAT_RELEASE = "0.3.18"  # of IOHexperimenter, by which readers tell the layout


def write_traces(store: Store, output: str) -> int:
    """Write all traces into a new folder, and return the number of runs.

    Until a run has a feasible solution its cost is infinite, so it reaches no target.
    """
    folder, entries, design = Path(output).expanduser(), store.manifest.configurations, Design(store.manifest)
    if "://" in output or (folder.exists() and (not folder.is_dir() or any(folder.iterdir()))):
        raise InputError(f"{output}: expected a new or empty folder on this machine")
    if not any(entry.settings["trace"] for entry in entries):
        raise InputError(f"{store.folder} has no traces; run the study with trace = true, into a new folder")
    places, runs = {entry.config: place for place, entry in enumerate(entries)}, defaultdict[int, list[Row]](list)
    sizes: dict[int, int] = {}
    stored = infeasible = 0

    def paths(place: int) -> tuple[Path, int, str]:
        instance = design.instance_of[place]
        home = folder / f"combination-{design.combination_of[place] + 1}"
        return home, int(instance) + 1, f"data_f{instance + 1}/IOHprofiler_f{instance + 1}_DIM{sizes[instance]}.dat"

    for config, rows in store.groups(["replication", "evaluations", "best_solution", "trace_points"]):
        place, blocks, stored = places[config], [], stored + len(rows)
        for row in rows.drop_null().sort_by("replication").to_pylist():
            if points := _improvements(row["trace_points"]):
                sizes.setdefault(int(design.instance_of[place]), len(row["best_solution"]))
                found_at, cost = next(point for point in points if point[1] == points[-1][1])
                infeasible += cost == math.inf
                # JSON has no infinity.
                best = {"evals": found_at, "y": min(cost, sys.float_info.max), "x": row["best_solution"]}
                runs[place].append({"instance": row["replication"] + 1, "evals": points[-1][0], "best": best})
                blocks.append("evaluations raw_y\n" + "".join(f"{count} {cost!r}\n" for count, cost in points))
        if blocks:
            home, _, name = paths(place)
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            with (home / name).open("a") as file:
                file.writelines(blocks)
    for place, listed in runs.items():
        (home, function, name), instance = paths(place), int(design.instance_of[place])
        about = {
            "version": FORMAT_RELEASE,
            "suite": "ghc-ray",
            "function_id": function,
            "function_name": printable(design.instance_names[instance]),
            "maximization": False,
            "algorithm": {"name": design.label(design.combination_of[place]) or "ghc-ray", "info": "ghc-ray"},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": [{"dimension": sizes[instance], "path": name, "runs": listed}],
        }
        (home / f"IOHprofiler_f{function}.json").write_text(json.dumps(about))
    written = sum(map(len, runs.values()))
    if infeasible:
        warn(f"{counted(infeasible, 'run')} found no feasible solution; they have the cost inf, and reach no target")
    if stored > written:
        warn(
            f"{counted(stored - written, 'run')} failed or had no trace; success rates from these files leave them out"
        )
    return written


def _improvements(trace: list[Row]) -> list[tuple[int, float]]:
    """Return the points of a trace at which the cost fell, and its last point.

    In the exported format the first solution is evaluation 1, and in a trace 0.
    """
    offset = int(bool(trace) and trace[0]["evaluations"] == 0)
    costs = {1: math.inf} if trace else {}  # readers know a run's beginning by evaluation 1
    costs |= {point["evaluations"] + offset: point["best_cost"] for point in trace}
    firsts = {cost: count for count, cost in reversed(costs.items())}
    return [(count, cost) for count, cost in costs.items() if firsts[cost] == count or count == max(costs)]
