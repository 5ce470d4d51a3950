import importlib
import os
import platform
import statistics
import sys
import tempfile
import time
from pathlib import Path

import llvmlite.binding
import numba
import psutil
from scipy import stats

import ghc_ray as ghc
from tests.helpers import GHC_RAY


def machine():
    """A line that says where the figures were measured."""
    versions = f"Python {platform.python_version()}, Numba {numba.__version__}, ghc-ray {ghc.__version__}"
    return f"Processor {llvmlite.binding.get_host_cpu_name()} with {os.cpu_count()} cores; {versions}"


def data():
    if "GHC_RAY_DATA" not in os.environ:
        sys.exit("set GHC_RAY_DATA to the folder of public instances")
    return Path(os.environ["GHC_RAY_DATA"])


def baseline_folder():
    """The models, readers and annealers lie in a folder `bench` beside the public instances."""
    return Path(os.environ.get("GHC_RAY_BENCH") or data().parent / "bench")


def baseline(name):
    sys.path.append(str(baseline_folder()))
    return importlib.import_module(name)


def timed(function):
    started = time.perf_counter()
    result = function()
    return time.perf_counter() - started, result


def medians(contenders, rounds=5):
    """Each contender's median figure. They take turns, after a round that compiles and warms."""
    figures = [{name: measure() for name, measure in contenders.items()} for _ in range(rounds + 1)][1:]
    return {name: statistics.median(figure[name] for figure in figures) for name in contenders}


def solve_rate(*problem, **settings):
    """Proposals a second through the public path, with all of its overheads."""
    seconds, result = timed(lambda: ghc.solve(*problem, **settings))
    return result.evaluations / seconds


def study(*problem, workers=0, **settings):
    """The rows and the summary of a study that is not kept."""
    with tempfile.TemporaryDirectory() as out:
        results = ghc.run(*problem, out=out, workers=workers, progress=False, **settings)
        return results.runs, results.summary()


def interval(values, decimals=1):
    """A mean with the half-width of its 95% confidence interval."""
    margin = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{statistics.fmean(values):,.{decimals}f} ± {margin:,.{decimals}f}"


def watched(*arguments):
    """Run the command `ghc-ray`, and return its seconds, its peak memory in MB and its output."""
    started, most = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen([*GHC_RAY, *map(str, arguments)], stdout=output)
        while process.poll() is None:  # the system's own peak would include this process's, from before the start
            most = max(most, process.memory_info().rss)
            time.sleep(0.05)
        assert process.returncode == 0, arguments
        output.seek(0)
        return time.perf_counter() - started, most // 2**20, output.read()
