"""Run the benchmarks beside their peers, and print the tables of docs/performance.md.

    python -m tests.benchmarks [NAME ...]

GHC_RAY_DATA names the folder of public instances. Use an otherwise idle machine. The fuzzing, the soak
and the trials on real servers run only if they are named.
"""

import importlib
import pkgutil
import sys
import time
from pathlib import Path

from ghc_ray.results.tables import Format, render
from tests.benchmarks.timing import machine

names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
names = [name for name in names if not name.endswith(("__main__", "timing", "servers", "_peers", "_models"))]
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(names)}")
print(machine())
for name in sys.argv[1:] or [name for name in names if name not in ("fuzz", "soak", "real_s3", "real_slurm")]:
    module, started = importlib.import_module(f"tests.benchmarks.{name}"), time.perf_counter()
    print(f"\n{name}: {module.__doc__}\n")
    for table in module.tables():
        print(render(table, Format.markdown), end="\n\n", flush=True)
    print(f"{name} took {(time.perf_counter() - started) / 60:.1f} minutes.", flush=True)
