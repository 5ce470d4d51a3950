"""The studies that ship with the package."""

from pathlib import Path

from ghc_ray.common.package import WORKLOADS


def paths() -> dict[str, Path]:
    """Return the study file of each workload, by the workload's name."""
    return {path.stem: path for path in sorted(WORKLOADS.glob("*.toml"))}


def models() -> dict[str, Path]:
    """Return the workloads' model files, by file name."""
    return {path.name: path for path in sorted(WORKLOADS.glob("*.py"))}


def headline(path: Path) -> str:
    """Return a workload's description, which is the comment in its first line."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
