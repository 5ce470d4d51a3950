"""manifest.json: the study that a folder's rows belong to."""

import json
from dataclasses import dataclass, field
from typing import Any

from ghc_ray.errors import InputError, shown
from ghc_ray.results.storage.folder import Folder
from ghc_ray.spaces.legend import Legend

FORMAT_VERSION = 2  # version 1 lacks only fields that have a default here
NAME = "manifest.json"


class EmptyManifest(InputError):
    """Release 0.1.0 could leave one on S3, when it was interrupted."""


@dataclass
class Entry:
    """One configuration."""

    config: str
    settings: dict[str, Any]  # whole, and only those that apply
    calibrated: list[str]
    digests: dict[str, str]  # of the files and the code that settings name

    @property
    def problem(self) -> str:
        return self.digests.get("problem") or self.digests["instance"]

    @property
    def is_timed(self) -> bool:
        """Whether its rows depend on the clock."""
        return "seconds" in self.settings

    def stated(self) -> dict[str, object]:
        """The settings as they make up the configuration's identity."""
        return self.settings | dict.fromkeys(self.calibrated, "calibrated") | self.digests


@dataclass
class Manifest:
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

    def save(self, folder: Folder) -> None:
        head: dict[str, Any] = {"format_version": FORMAT_VERSION} | vars(self)
        entries = ",\n  ".join(json.dumps(vars(entry)) for entry in head.pop("configurations"))
        lines = [f" {json.dumps(name)}: {json.dumps(value)}" for name, value in head.items()]
        folder.write(
            NAME,
            ",\n".join([*lines, f' "configurations": [\n  {entries}\n ]']).join(("{\n", "\n}\n")).encode(),
        )

    def digests(self) -> set[str]:
        return {digest for entry in self.configurations for digest in entry.digests.values()}

    def legends_by_config(self) -> dict[str, Legend]:
        return {entry.config: self.legends[entry.problem] for entry in self.configurations}

    def varying(self) -> list[str]:
        """The settings that tell configurations apart, and not those that merely follow from others."""
        names = []
        for name in self.columns:
            values = {
                json.dumps(entry.settings[name], sort_keys=True)
                for entry in self.configurations
                if name in entry.settings
            }
            if len(values) > 1:
                names.append(name)
        # Where those are the same, a setting must apply in one configuration and not in the other.
        for name in self.columns:
            if self._distinct(names) == len(self.configurations):
                break
            if name not in names and self._distinct([*names, name]) > self._distinct(names):
                names.append(name)
        return [name for name in self.columns if name in names]

    def _distinct(self, names: list[str]) -> int:
        return len({repr([entry.settings.get(name) for name in names]) for entry in self.configurations})


def load(folder: Folder) -> Manifest:
    try:
        return parse(folder.read(NAME), str(folder))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not a results folder: it has no {NAME}") from None
    except OSError as error:
        raise InputError(f"{folder}/{NAME} cannot be read: {error.strerror or error}") from None


def parse(text: bytes, folder: str) -> Manifest:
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
