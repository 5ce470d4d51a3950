"""Telling a user's code from libraries. A user's code is part of a digest, and is sent to the workers."""

import ast
import functools
import importlib.machinery
import site
import sys
import sysconfig
import types
from pathlib import Path

from ghc_ray.common.package import ROOT

MODEL_PREFIX = "ghc_model_"  # of the module that a model file is run as

_model_folders: set[Path] = set()


class Sources(dict[str, Path]):
    """This holds Python files, by their paths from the folder that they are imported from."""

    def code(self) -> list[str]:
        """Return each file's syntax tree as text, which leaves out comments and layout."""
        return [ast.dump(_tree(file)) for file in self.values()]


def add_model_folder(folder: Path) -> None:
    """Count the modules in a model file's folder as the user's code, even inside an installed package."""
    if folder.resolve() not in _libraries() and folder.name != "site-packages":
        _model_folders.add(folder)


def is_local(module: types.ModuleType | None) -> bool:
    """Return whether a module is the user's own, and not part of Python or of an installed package."""
    if module is None or module.__name__ == "__main__" or module.__name__.startswith(MODEL_PREFIX):
        return True
    return any(_is_local_file(file, module.__name__) for file in files_of(module))


def files_of(module: types.ModuleType) -> list[str]:
    """Return a module's source file. A namespace package has none, so each of its folders gives an __init__.py path."""
    file = getattr(module, "__file__", None)
    return [file] if file else [f"{folder}/__init__.py" for folder in vars(module).get("__path__", ())]


@functools.cache
def is_installed(file: str) -> bool:
    """Return whether a file belongs to Python, to an installed package or to this one."""
    path = Path(file).resolve()
    return "site-packages" in path.parts or any(path.is_relative_to(library) for library in _libraries())


def local_files(names: list[str], folder: Path | None) -> Sources:
    """Find the user's own files among these modules and all that they import, without running any."""
    found, seen = Sources(), {""}
    while names:
        name = names.pop().partition(".")[0]
        spec = None if name in seen else importlib.machinery.PathFinder.find_spec(name, [str(folder or "."), *sys.path])
        seen.add(name)
        packages = [
            Path(each)
            for each in (spec and spec.submodule_search_locations) or ()
            if _is_local_file(f"{each}/__init__.py", name)
        ]
        files = {
            path.relative_to(package.parent).as_posix(): path
            for package in packages
            for path in sorted(package.rglob("*.py"))
        }
        if not packages and spec and spec.origin and _is_local_file(spec.origin, name):
            files = {f"{name}.py": Path(spec.origin)}
        found.update(files)
        for node in (node for file in files.values() for node in ast.walk(_tree(file))):
            names += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module or ""] if isinstance(node, ast.ImportFrom) else []
    return found


def _is_local_file(file: str, module: str) -> bool:
    if not file.endswith(".py"):
        return False
    top, path = module.partition(".")[0], Path(file)
    return not is_installed(file) or any(
        path == folder / f"{top}.py" or path.is_relative_to(folder / top) for folder in _model_folders
    )


@functools.cache
def _libraries() -> list[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(ROOT)]
    return [Path(folder).resolve() for folder in folders]


def _tree(file: Path) -> ast.AST:
    try:
        return ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return ast.Constant(file.read_bytes())
