"""An external simulator as a cost."""

import contextlib
import hashlib
import inspect
import json
import math
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ghc_ray.errors import InputError, cause, shown, warn
from ghc_ray.problems.usercode import bundled_files, case_files
from ghc_ray.problems.usercode import templates as templating
from ghc_ray.problems.usercode.command_output import LONGEST_LINE, Outputs, largest, parsed, returned
from ghc_ray.problems.usercode.own_code import Sources, local_files
from ghc_ray.problems.usercode.process import CommandError, Ended, printed_by
from ghc_ray.spaces.legend import storable
from ghc_ray.spaces.names import is_integer

_SCRIPTS = (".py", ".sh", ".r", ".m", ".jl", ".js", ".jar")
MAX_CORES = 4096
MOST_PRINTED = 2**26  # bytes that `read` gets, from the end

Pathlike = str | os.PathLike[str]


class Reading:
    """This is a constraint whose value the Command has just reported beside its cost."""

    def __init__(self, command: "Command", name: str) -> None:
        self._command, self.__name__ = command, name

    def identity(self) -> object:
        """Return what stands for this reading in a digest."""
        return "reported", self.__name__

    def __call__(self, *arguments: object) -> float:
        return largest(self._command._outputs.get(self.__name__, 0.0))


def readings(cost: object) -> dict[str, Reading]:
    """Return a Reading for each constraint that a Command reports, by name. Any other cost has none."""
    return {name: Reading(cost, name) for name in cost._constraints} if isinstance(cost, Command) else {}


def retries_of(cost: object, forgives: bool) -> int:
    """Return how often a failed call is repeated. If a failure only marks a design, the user must ask for it."""
    return cost.retries if isinstance(cost, Command) and (cost._asks_for_retries or not forgives) else 0


@contextlib.contextmanager
def one_attempt(cost: object) -> Iterator[Outputs]:
    """Keep a Command from retrying in this block. Afterwards, the yielded dict holds the call's outputs."""
    outputs = Outputs()
    if not isinstance(cost, Command):
        yield outputs
        return
    cost._retries_itself, cost._outputs = False, Outputs()
    try:
        yield outputs
    finally:
        cost._retries_itself = True
        outputs |= cost._outputs


class Command:
    """A Command runs a program as a cost. The program reads a design as JSON, and prints its cost last.

    That line may instead be a JSON object with "cost" and other outputs. Each call has a new working folder. The
    program, its script and all files are looked for beside the Python file that makes the Command.

    arguments    in these and in the templates, {{name}} becomes a parameter's value, and {{seed}} a noisy call's seed
    files        files and folders to copy into the working folder
    templates    input files to copy and fill in
    read         a function (folder, printed) that returns the cost or the dict, in place of the last line
    constraints  the outputs that must be 0 or less
    retries      how often a failed call is repeated, by default once
    cores        are set aside for each call
    """

    def __init__(
        self,
        arguments: Sequence[Pathlike],
        *,
        timeout: float | None = None,
        retries: int | None = None,
        files: Sequence[Pathlike] = (),
        cores: int = 1,
        constraints: Sequence[str] = (),
        templates: Sequence[Pathlike] = (),
        read: Callable[[Path, str], object] | None = None,
    ) -> None:
        if not _is_list_of_paths(arguments) or not arguments:
            raise InputError(
                f"a Command is a list of strings such as ['python', 'simulate.py'], not {shown(arguments)}; "
                "no shell is used"
            )
        for name, paths in (("files", files), ("templates", templates)):
            if not _is_list_of_paths(paths):
                raise InputError(f"{name} must be a list of paths, not {shown(paths)}")
        if read is not None and not _takes_two_arguments(read):
            raise InputError(f"read must be a function of (folder, printed), not {shown(read)}")
        if timeout is not None and not (isinstance(timeout, int | float) and 0 < timeout < math.inf):
            raise InputError(f"timeout must be a positive number of seconds, not {shown(timeout)}")
        if retries is not None and not (is_integer(retries) and retries >= 0):
            raise InputError(f"retries must be a whole number, 0 or more, not {shown(retries)}")
        if not (is_integer(cores) and 1 <= cores <= MAX_CORES):
            raise InputError(f"cores must be a whole number from 1 to {MAX_CORES:,}, not {shown(cores)}")
        caller = sys._getframe(1).f_globals.get("__file__")
        folder = Path(caller).absolute().parent if caller else Path.cwd()
        self.arguments = [os.fspath(argument) for argument in arguments]
        self.timeout, self.retries, self.cores = timeout, 1 if retries is None else retries, int(cores)
        self._asks_for_retries, self._retries_itself = retries is not None, True
        self._constraints, self._outputs = _checked(constraints), Outputs()
        self.files, self._folders = case_files.found([*files, *templates], folder)
        self._templates, self._read, self._goals = list(case_files.found(templates, folder)[0]), read, list[str]()
        self._scripts = self._locate(folder)
        self.__name__ = Path(self.arguments[max(self._scripts, default=0)]).name

    def check_placeholders(self, names: Collection[str]) -> None:
        """Refuse a placeholder that is none of these names, and warn of templates that seem to be mistaken."""
        texts = {f"the template {name}": templating.text_of(self.files[name])[0] for name in self._templates}
        for name, file in list(self.files.items())[:20] if not texts and self._read else ():
            if file.stat().st_size < 2**20 and templating.mentions(templating.text_of(file)[0], names):
                warn(f"{name} has placeholders, but only files in `templates` are filled in")
        for where, text in (texts | {"the Command": "\n".join(self.arguments)} if texts or self._read else {}).items():
            templating.check(text, names, where)
        if texts and not any(templating.mentions(text, names) for text in texts.values()):
            warn(f"{next(iter(texts))} has no placeholder, such as {{{{{next(iter(names))}}}}}")

    def reporting(self, constraints: Sequence[str], goals: Sequence[str]) -> "Command":
        """Return the same command, with these outputs as constraints too, and with these goals."""
        twin = object.__new__(Command)  # copy.copy would read and pack all of its files
        vars(twin).update(vars(self), _constraints=list(dict.fromkeys([*self._constraints, *_checked(constraints)])))
        twin._goals = list(goals)
        return twin

    def identity(self) -> object:
        """Return what goes into the digest: the arguments and the files' contents, but no paths, timeout or retries."""
        arguments = [_content(Path(a)) if i in self._scripts else a for i, a in enumerate(self.arguments)]
        if 0 not in self._scripts:
            arguments[0] = "python" if arguments[0] == sys.executable else Path(arguments[0]).name
        files, later = {name: _content(file) for name, file in self.files.items()}, (self._templates, self._read)
        return arguments, self._code(), files, *(later if any(later) else ())

    def __getstate__(self) -> dict[str, object]:
        scripts = {Path(self.arguments[i]).name: Path(self.arguments[i]) for i in self._scripts} | self._code()
        files = {f"code/{name}": path for name, path in scripts.items()} | {
            f"files/{name}": path for name, path in self.files.items()
        }
        as_written = {name: str(path) for name, path in files.items()}  # another system would spell them otherwise
        return vars(self) | {"_travelling": (as_written, bundled_files.packed(files), sys.executable)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle, using the original files if they are present and unchanged, and otherwise the bundled copies."""
        as_written, copies, python = state.pop("_travelling")
        originals = {name: Path(path) for name, path in as_written.items()}
        vars(self).update(state)
        self.arguments = [sys.executable if argument == python else argument for argument in self.arguments]
        if not all(
            originals[name].is_file() and originals[name].read_bytes() == content for name, content in copies.items()
        ):
            folder = bundled_files.unpacked(copies)
            moved = {as_written[name]: folder / name for name in copies if name.startswith("code/")}
            self.arguments = [str(moved.get(argument, argument)) for argument in self.arguments]
            self.files |= {name: folder / "files" / name for name in self.files if f"files/{name}" in copies}

    def _code(self) -> Sources:
        """Find the source files of a Python script: itself, and the local modules that it imports."""
        scripts = [Path(self.arguments[i]) for i in self._scripts if self.arguments[i].endswith(".py")]
        return local_files([scripts[-1].stem], scripts[-1].parent) if scripts else Sources()

    def __call__(self, design: object, rng: np.random.Generator | None = None) -> float:
        message = json.dumps(design, default=_as_json) + "\n"
        variables = {} if rng is None else {"GHC_SEED": str(rng.integers(2**31))}
        cores = str(min(self.cores, os.cpu_count() or 1))
        variables |= {"GHC_CORES": cores} | ({"OMP_NUM_THREADS": cores} if self.cores > 1 else {})
        for _ in range(self.retries * self._retries_itself):
            with contextlib.suppress(CommandError):
                return self._try(message, variables)
        return self._try(message, variables)

    def _try(self, message: str, variables: dict[str, str]) -> float:
        """Run the simulator. If it is killed it starts again, and only a second time counts as its failure."""
        with contextlib.suppress(Ended):
            return self._attempt(message, variables)
        try:
            return self._attempt(message, variables)
        except Ended as error:
            raise CommandError(*error.args) from None

    def _locate(self, folder: Path) -> list[int]:
        """Make the paths of the program and its script absolute, and return which arguments are the user's files."""
        program, own = self.arguments[0], []
        if os.path.isfile(folder / program) and program != sys.executable:
            if not os.access(folder / program, os.X_OK):
                raise InputError(f"{program!r} is not executable; name its interpreter before it")
            if self._is_template(program):
                self.arguments[0] = os.path.join(os.curdir, program)
                return []
            self.arguments[0] = str(folder / program)
            # An environment's interpreter is no part of the model, and would not work as a copy.
            if (folder / program).is_relative_to(folder) and not Path(program).name.startswith("python"):
                own = [0]
        elif not shutil.which(program):
            raise InputError(f"the program {program!r} is neither in {folder} nor on the PATH")
        plain = [i for i, argument in enumerate(self.arguments) if i and not argument.startswith("-")]
        likely = [i for i in plain if (i == plain[0] and not own) or self.arguments[i].lower().endswith(_SCRIPTS)]
        script = next((i for i in likely if os.path.isfile(folder / self.arguments[i])), None)
        if script is None or self._is_template(self.arguments[script]):
            return own
        self.arguments[script] = str(folder / self.arguments[script])
        return [*own, script]

    def _is_template(self, argument: str) -> bool:
        """Then the argument must name the filled copy, and not the original."""
        return Path(argument).as_posix() in self._templates

    def _attempt(self, message: str, variables: dict[str, str]) -> float:
        seed = {templating.SEED: int(variables["GHC_SEED"])} if "GHC_SEED" in variables else {}
        values = seed | templating.values_in(json.loads(message))
        arguments = [templating.filled(argument, values) for argument in self.arguments]
        with tempfile.TemporaryDirectory(prefix="ghc-call-", ignore_cleanup_errors=True) as folder:
            case_files.copy(self.files, self._folders, Path(folder))
            for name in self._templates:
                templating.fill_file(Path(folder, name), values)
            most = MOST_PRINTED if self._read else LONGEST_LINE
            printed = printed_by(self.__name__, arguments, folder, message, variables, self.timeout, most)
            try:
                cost, self._outputs = self._result(Path(folder), printed)
            except ValueError as error:
                raise CommandError(f"{self.__name__} {error}") from error.__cause__
        return cost

    def _result(self, folder: Path, printed: str) -> tuple[float, Outputs]:
        if self._read is None:
            return parsed(printed.rpartition("\n")[2].strip(), self._constraints, self._goals)
        try:
            found = self._read(folder, printed.replace("\r\n", "\n"))
        except Exception as error:
            words = f" It had printed {shown(printed[-200:])}" * bool(printed)
            raise ValueError(f"ended, but `read` raised {cause(error)}.{words}") from error
        return returned(found, self._constraints, self._goals)


def _checked(constraints: object) -> list[str]:
    if not isinstance(constraints, list | tuple) or not all(isinstance(n, str) and n != "cost" for n in constraints):
        raise InputError(f"constraints must be a list of the outputs' names, not {shown(constraints)}")
    return list(constraints)


def _takes_two_arguments(function: Any) -> bool:
    try:
        return bool(inspect.signature(function).bind(0, 0))
    except (TypeError, ValueError):
        return False


def _as_json(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray) else storable(value)


def _is_list_of_paths(value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, str | os.PathLike) for item in value)


def _content(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
