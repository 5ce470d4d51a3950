"""random programs against Python, for FUZZ_MINUTES (default 5) from the seed FUZZ_SEED"""

import collections
import itertools
import os
import re
import time
import traceback

from tests.compiler.test_random_programs import CHECKS, outcome


def tables():
    end, counts = time.monotonic() + 60 * float(os.environ.get("FUZZ_MINUTES", 5)), collections.Counter()
    for seed in itertools.count(int(os.environ.get("FUZZ_SEED", 1000))):
        for form in CHECKS:
            try:
                found = outcome(form, seed)
            except Exception:
                print(f"seed {seed}, {form}:\n{traceback.format_exc(-3)}", flush=True)
                found = "WRONG"
            if not isinstance(found, str):
                found = "equal on every solution" if found == 1 else "equal, and hands some back"
            counts[form, re.sub(r"<cell \w+>, line \d+: ", "", found)[:90]] += 1
        if time.monotonic() > end:
            break
    yield [{"form": form, "outcome": found, "programs": count} for (form, found), count in counts.most_common()]
