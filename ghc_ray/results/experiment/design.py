"""What a study varies, worked out from its manifest."""

from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from ghc_ray.built_in import kinds
from ghc_ray.common.arrays import Array
from ghc_ray.results.storage.manifest import Entry, Manifest
from ghc_ray.results.tables import Row, label

# Version 1 does not record what was swept. These of its defaults follow other settings.
_DERIVED_IN_VERSION_1 = ("history", "rain", "selection")
ABSENT = -1  # the code of a setting that does not apply


class Design:
    """A Design divides a study's configurations into instances and combinations of factors.

    A factor is a setting that the user varied. One that only follows the instance or other settings is none.
    """

    def __init__(self, manifest: Manifest) -> None:
        entries, varying = manifest.configurations, manifest.varying()
        describing = [name for name in varying if is_of_the_problem(name)]
        self.instance_of, firsts = numbered(
            [(e.problem, repr([e.settings.get(n) for n in describing])) for e in entries]
        )
        self.instances = [entries[place] for place in firsts]  # an example of each
        self.instance_names = instance_names([entry.settings for entry in self.instances], describing)

        varied = manifest.varied
        varied = [name for name in varying if name not in _DERIVED_IN_VERSION_1] if varied is None else varied
        others = [name for name in manifest.columns if not is_of_the_problem(name)]
        levels = {name: _levels(entries, name) for name in others if name in varied or name == "algorithm"}
        codes = {name: _codes(values) for name, values in levels.items()}
        factors = [name for name in levels if self._varies_within_an_instance(codes[name])]
        # A setting also tells configurations apart by applying to some alone.
        for name in [*levels, *others]:
            if (distinct := self._distinct([codes[each] for each in factors])) == len(entries):
                break
            levels[name] = _levels(entries, name)
            codes[name] = _codes(levels[name])
            factors += [name] * (self._distinct([codes[each] for each in [*factors, name]]) > distinct)
        self.factors = [name for name in others if name in factors]
        self.following = [name for name in varying if name not in describing and name not in factors]

        table = np.array([codes[name] for name in self.factors], np.int64).reshape(len(factors), len(entries)).T
        self.combination_of, firsts = numbered(list(map(bytes, np.ascontiguousarray(table))))
        self.codes = table[firsts]  # a row for each combination, and a column for each factor
        self.combinations: list[Row] = [{name: levels[name][place] for name in self.factors} for place in firsts]

    def label(self, combination: int, factors: Sequence[str] | None = None) -> str:
        """Return a combination's values of these factors as text, by default of all."""
        return label(self.combinations[combination], self.factors if factors is None else factors)

    def _varies_within_an_instance(self, codes: Array) -> bool:
        applies = codes != ABSENT
        instances = self.instance_of[applies]
        return len(np.unique(codes[applies] * len(self.instances) + instances)) > len(np.unique(instances))

    def _distinct(self, columns: list[Array]) -> int:
        key = self.instance_of
        for codes in columns:
            key = np.unique(key * (codes.max() + 2) + codes + 1, return_inverse=True)[1]
        return int(key.max()) + 1


def is_of_the_problem(name: str) -> bool:
    """Return whether a setting describes the instance, and not the search."""
    return name in ("problem", "optimum") or name in kinds.settings() or name.startswith("params.")


def numbered(keys: Sequence[object]) -> tuple[Array, list[int]]:
    """Number the distinct keys in the order of their first places. Returns each key's number, and those places."""
    seen: dict[object, int] = {}
    numbers = np.array([seen.setdefault(key, len(seen)) for key in keys], np.int64)
    return numbers, np.unique(numbers, return_index=True)[1].tolist()


def _levels(entries: Sequence[Entry], name: str) -> list[object]:
    """Return each configuration's value as the user stated it."""
    defaults = {repr(e.settings[name]) for e in entries if name in e.left_out and name in e.settings}

    def stated(entry: Entry) -> object:
        if name in entry.calibrated:
            return "calibrated"
        is_derived = len(defaults) > 1 and name in entry.left_out and name in entry.settings
        return "default" if is_derived else entry.settings.get(name)

    return [stated(entry) for entry in entries]


def _codes(values: list[object]) -> Array:
    codes = numbered([repr(value) for value in values])[0]
    return np.where([value is None for value in values], ABSENT, codes)


def instance_names(instances: list[Row], describing: list[str]) -> list[str]:
    """Return names for instances with these settings, as short as tells them apart.

    They differ in the `describing` ones.
    """

    def name(settings: Row, is_short: bool) -> str:
        file, rest = settings.get("instance"), [each for each in describing if each not in ("instance", "optimum")]
        file = file and (PurePath(file).name.partition(".")[0] if is_short else file)
        text = ", ".join(filter(None, [file, label(settings, rest).replace("params.", "")]))
        return text or settings["problem"].replace("<lambda>", "your problem")

    short = [name(each, True) for each in instances]
    return short if len(set(short)) == len(short) else [name(each, False) for each in instances]
