"""the command `analyze` on 9 cities (20,160 tours) with K = 50 and N = 100"""

import json
import os
import subprocess
import time

from tests.helpers import GHC_RAY


def tables():
    settings = ["cities=9", "K=50", "N=100", "accept=annealing", "neighborhood=2-opt"]
    arguments = [*GHC_RAY, "analyze", "tsp-rules", "--format", "json", *(f"--set={each}" for each in settings)]
    rows = []
    for start in ("first", "second"):
        started = time.perf_counter()
        with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
            (found,) = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
        seconds, counts = (
            round(time.perf_counter() - started, 1),
            {name: found[name] for name in ("solutions", "local_optima")},
        )
        rows.append({"start": start} | counts | {"s": seconds, "MB": usage.ru_maxrss // 1024})
    yield rows
