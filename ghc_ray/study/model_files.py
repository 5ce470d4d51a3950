"""Loading `model.py:name`, always from the files as they are now."""

import importlib
import itertools
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from numba.extending import is_jitted

from ghc_ray.common.package import is_ours
from ghc_ray.errors import InputError, cause, suggestion
from ghc_ray.problems.usercode.own_code import MODEL_PREFIX, add_model_folder, files_of, is_local
from ghc_ray.problems.usercode.shipping import keep_findable
from ghc_ray.readers import text

_numbers = itertools.count()


class ModelFiles:
    """This holds the model files of one study, each of which is run once."""

    def __init__(self) -> None:
        self._modules: dict[Path, types.ModuleType] = {}
        self.folders: list[str] = []

    def __getstate__(self) -> dict[str, object]:
        """Leave the modules behind, so that only what has been taken from them travels to a cluster."""
        return vars(self) | {"_modules": {}}

    def get(self, path: Path, name: str) -> object:
        """Return what a model file defines under this name, running the file if it has not been run."""
        file = path.absolute()
        if file not in self._modules:
            with blaming(path):
                self._modules[file] = _run(file)
            self.folders = list(dict.fromkeys([*self.folders, str(file.parent)]))
        members = vars(self._modules[file])
        if name not in members:
            raise InputError(f"{path} defines no {name!r}.{suggestion(name, members)}")
        return members[name]


@contextmanager
def importing_from(folders: list[str]) -> Iterator[None]:
    """Let models import the files beside them, and forget those files afterwards."""
    before, writes = set(sys.modules), sys.dont_write_bytecode
    sys.path[:0] = folders
    # Bytecode is trusted if the source has the same size and second, which a quick edit can leave it.
    sys.dont_write_bytecode = writes or bool(folders)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = writes
        added = {name: sys.modules[name] for name in set(sys.modules) - before} if folders else {}
        stale = []
        for name, module in added.items():
            if is_local(module) and any(Path(f).is_relative_to(folder) for f in files_of(module) for folder in folders):
                stale.append(name)
        for name in stale:
            for function in filter(is_jitted, list(vars(sys.modules.pop(name)).values())):
                keep_findable(function.py_func)
        for folder in folders:
            sys.path.remove(folder)


@contextmanager
def blaming(model: object) -> Iterator[None]:
    """Turn an exception in a user's code into an input error that names the line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if not is_ours(f.filename)]
        own = [f for f in frames if Path(f.filename).name == Path(str(model)).name]
        place = f"{model}, line {own[-1].lineno}" if own else model
        raise InputError(f"{place}: {error if isinstance(error, InputError) else cause(error)}") from error


def _run(file: Path) -> types.ModuleType:
    module = types.ModuleType(f"{MODEL_PREFIX}{next(_numbers)}")
    module.__file__ = str(file)
    add_model_folder(file.parent)
    code = compile(text.read(file)[0], str(file), "exec", dont_inherit=True)
    with importing_from([str(file.parent)]):
        sys.modules[module.__name__] = module  # dataclasses look for it
        exec(code, vars(module))
    return module
