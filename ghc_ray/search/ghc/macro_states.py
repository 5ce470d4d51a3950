"""Where a run with N = "macro" can be at the end of an outer loop: the values in the column `macro_path`."""

LOCAL, GLOBAL, CAPPED, NOT_REACHED = 0, 1, 2, -1
