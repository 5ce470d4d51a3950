"""This package's version, and where it lies."""

from pathlib import Path

VERSION = "0.3.0"
ROOT = Path(__file__).parent.parent
# A wheel holds the workloads inside the package, and a checkout beside it.
WORKLOADS = ROOT / "workloads" if (ROOT / "workloads").is_dir() else ROOT.parent / "workloads"


def is_ours(file: str) -> bool:
    """Return whether a file is ghc-ray's own code. The shipped models count as users' code."""
    return Path(file).is_relative_to(ROOT) and not Path(file).is_relative_to(WORKLOADS)
