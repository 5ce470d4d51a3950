"""The studies that ship with the package."""

from pathlib import Path


def _folder() -> Path:
    package = Path(__file__).parent.parent
    installed, checkout = package / "workloads", package.parent / "workloads"
    return installed if installed.is_dir() else checkout


def paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_folder().glob("*.toml"))}


def models() -> dict[str, Path]:
    return {path.name: path for path in sorted(_folder().glob("*.py"))}


def headline(path: Path) -> str:
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
