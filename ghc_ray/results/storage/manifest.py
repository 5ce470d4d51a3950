"""manifest.json: the study that a folder's rows belong to."""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from ghc_ray.errors import InputError, shown
from ghc_ray.results.storage.folder import Folder
from ghc_ray.settings.setting import AMENDABLE
from ghc_ray.spaces.legend import Legend, with_initial

FORMAT_VERSION = 3  # the earlier ones lack only fields that have a default here
NAME = "manifest.json"


_LATER = ("left_out", "unseen_calls", "initial")  # of an entry; they are stored only where they say something


class EmptyManifest(InputError):
    """The manifest is empty, as release 0.1.0 could leave it on S3 when it was interrupted."""


@dataclass(slots=True)
class Entry:
    """An Entry is the manifest's record of one configuration."""

    config: str
    settings: dict[str, Any]  # whole, and only those that apply
    calibrated: Sequence[str]
    digests: dict[str, str]  # of the files and the code that settings name
    left_out: Sequence[str] = ()  # settings that other cases give, and that have their defaults here
    unseen_calls: Sequence[int | None] = ()  # of a Python cost or a Command: a run's extra ones, and those of the setup
    initial: Sequence[int | None] = ()  # the solution that its runs start from, as far as the user gave one

    @property
    def problem(self) -> str:
        """The digest of the configuration's problem or instance."""
        return self.digests.get("problem") or self.digests["instance"]

    @property
    def is_timed(self) -> bool:
        """Whether its rows depend on the clock."""
        return "seconds" in self.settings or "patience" in self.settings

    def stated(self) -> dict[str, object]:
        """Return the settings as they make up the configuration's identity."""
        stated = self.settings | dict.fromkeys(self.calibrated, "calibrated") | self.digests
        return {name: value for name, value in stated.items() if name not in AMENDABLE}


@dataclass
class Manifest:
    """A Manifest holds all that is needed to read a folder's rows, and to go on with its study."""

    replications: int
    columns: dict[str, str]  # the settings' columns and their kinds
    configurations: list[Entry]
    legends: dict[str, Legend]  # by problem
    versions: list[dict[str, str]] = field(default_factory=list)  # each set that has added rows
    optima: dict[str, dict[str, float]] = field(default_factory=dict)  # by problem and member, where known
    files: dict[str, str] = field(default_factory=dict)  # where those that settings name lie, from this folder
    strict: dict[str, str] = field(default_factory=dict)  # for each digest of users' code, a stricter one
    defaults: int = 1  # the edition that the folder was made with
    added: dict[str, str] = field(default_factory=dict)  # result columns that algorithms have declared, and their kinds
    varied: list[str] | None = None  # the settings in the sweep and the cases; unknown in version 1
    raced: bool = False  # its last run was a race, so runs are missing on purpose
    tuning: dict[str, Any] | None = None  # the record of a tuning, which says what runs are planned

    @property
    def is_selective(self) -> bool:
        """Whether its configurations are meant to have unequal replications."""
        return self.raced or self.tuning is not None

    def save(self, folder: Folder) -> None:
        """Write the manifest to the folder, with one line for each configuration."""
        head: dict[str, Any] = {"format_version": FORMAT_VERSION} | vars(self)
        entries, names, text = head.pop("configurations"), [each.name for each in fields(Entry)], io.BytesIO()
        lines = "".join(f" {json.dumps(name)}: {json.dumps(value)},\n" for name, value in head.items())
        text.write(f'{{\n{lines} "configurations": ['.encode())
        for place, entry in enumerate(entries):
            line = json.dumps(
                {name: getattr(entry, name) for name in names if getattr(entry, name) or name not in _LATER}
            )
            text.write(f"{',' * bool(place)}\n  {line}".encode())
        text.write(b"\n ]\n}\n")
        folder.write(NAME, text.getbuffer())

    def digests(self) -> set[str]:
        """Return all digests that the configurations name."""
        return {digest for entry in self.configurations for digest in entry.digests.values()}

    def legends_by_config(self) -> dict[str, Legend]:
        """Return each configuration's legend, by its id."""
        return {entry.config: self.legends[entry.problem] for entry in self.configurations}

    def legend_of(self, entry: Entry) -> Legend:
        """Return a configuration's legend, with the start that the user gave it."""
        return with_initial(self.legends[entry.problem], entry.initial)

    def known_optima(self) -> dict[str, float]:
        """Return each problem's optimum, which is the setting `optimum` or else the exact one."""
        exact = {problem: min(members.values()) for problem, members in self.optima.items() if members}
        return exact | {e.problem: e.settings["optimum"] for e in self.configurations if "optimum" in e.settings}

    def varying(self) -> list[str]:
        """Return the settings that tell configurations apart, and not those that merely follow from others."""
        names = [name for name in self.columns if self._varies(name)]
        # Where those are the same, a setting must apply in one configuration and not in the other.
        distinct = self._distinct(names)
        for name in self.columns:
            if (
                distinct < len(self.configurations)
                and name not in names
                and (more := self._distinct([*names, name])) > distinct
            ):
                names, distinct = [*names, name], more
        return [name for name in self.columns if name in names]

    def _varies(self, name: str) -> bool:
        values = (entry.settings[name] for entry in self.configurations if name in entry.settings)
        first = next(values, None)
        return any(value is not first and (value != first or type(value) is not type(first)) for value in values)

    def _distinct(self, names: list[str]) -> int:
        return len({repr([entry.settings.get(name) for name in names]) for entry in self.configurations})


def load(folder: Folder) -> Manifest:
    """Read a folder's manifest, or raise an error that says why there is none."""
    try:
        return parse(folder.read(NAME), str(folder))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not a results folder: it has no {NAME}") from None
    except OSError as error:
        raise InputError(f"{folder}/{NAME} cannot be read: {error.strerror or error}") from None


def parse(text: bytes, folder: str) -> Manifest:
    """Return the Manifest in this JSON, of any format version up to this release's."""
    if not text:
        raise EmptyManifest(f"{folder}/{NAME} is empty; running the same study again restores it")
    try:
        content = json.loads(text)
        version = content.pop("format_version")
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{folder} has format version {shown(version)}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade ghc-ray"
            )
        return Manifest(**content | {"configurations": [Entry(**entry) for entry in content["configurations"]]})
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(f"{folder}/{NAME} is damaged, or is not a study's manifest ({error!r})") from None
