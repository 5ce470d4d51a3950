"""Designs that choose a sequence of processes, and the parameters of each."""

import copy
import functools
import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.common.same import Same
from ghc_ray.errors import InputError, cause, either, shown, suggestion, warn, within
from ghc_ray.jit.fusing import Function, is_compiled
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import TEXT, Setting, Settings, list_of, one_of, real
from ghc_ray.spaces.description import Axis, Description, Parameters
from ghc_ray.spaces.grid import Grid
from ghc_ray.spaces.legend import Legend
from ghc_ray.spaces.move import Start
from ghc_ray.spaces.pins import NO_PINS, Pins, pinned_start
from ghc_ray.spaces.ranges import Range, Values
from ghc_ray.spaces.sequences import proposals, switching
from ghc_ray.spaces.sequences.proposals import Shape
from ghc_ray.spaces.sequences.switching import Switch
from ghc_ray.spaces.sequences.validity import Ruled
from ghc_ray.spaces.space import Mended, Setup, Space

MAX_OPTIONAL = 62
LISTED_UP_TO = 10  # optional processes, for which a rule is turned into a list

Named = str | Iterable[str]  # a sequence's name, or its processes


@dataclass
class _Design(Parameters):
    """Whether each process is on, and then the parameters of all."""

    owners: list[int]  # the process of each of those
    names: Legend  # of the processes and the valid sequences

    def legend(self) -> Legend:
        return super().legend() | self.names

    def axes(self) -> list[Axis]:
        flags = self.size - len(self.owners)
        parameters = zip(super().axes()[flags:], self.owners, strict=True)
        return [Axis(2)] * flags + [axis._replace(needs=owner) for axis, owner in parameters]


class Sequences(Space):
    """A solution uses some of several processes, in their fixed order, and has values for their parameters.

    processes  each one's parameters, as a Grid or a dict of lists and Ranges, by name and in order
    mandatory  the processes that every sequence has
    valid      the sequences, each a list of processes; or a rule `valid(on)` that reads `on["upset"]`

    A cost reads `x["upset"]` to learn whether a process is on, and `x["upset.speed"]` for a parameter.
    """

    settings = {
        "switch": Setting(
            one_of("uniform") | list_of(real(ge=0, le=1)),
            "'uniform', or a probability for each optional process",
            "text",
            takes_lists=True,
        ),
        "sequence": Setting(TEXT | list_of(TEXT), "a valid sequence's name, or a list of its processes", "text"),
    }
    moves = proposals.MOVES
    cross = staticmethod(proposals.by_process)
    randomize = staticmethod(proposals.randomize)
    _starting_pins = NO_PINS  # what a random solution takes from the one that `fixed` refers to

    def __init__(
        self,
        processes: Mapping[str, Grid | Mapping[str, Any] | None],
        *,
        mandatory: Iterable[str] = (),
        valid: Iterable[Named] | Function | None = None,
    ) -> None:
        if not isinstance(processes, Mapping) or not processes:
            raise InputError(f"Sequences needs a dict of processes in their order, not {shown(processes)}")
        self.processes = list(processes)
        self._joint = "" if all(re.fullmatch(r"[A-Z]\d+", str(name)) for name in processes) else "+"
        self._parameters = {name: _parameters(name, grid) for name, grid in processes.items()}
        fields = {f"{name}.{key}": values for name, grid in self._parameters.items() for key, values in grid.items()}
        self.grid = Grid(**dict.fromkeys(processes, (False, True)) | fields)
        self.size, self._is_released = self.grid.size, self.grid._is_released
        required = self._processes_of(mandatory)
        self.optional = [name for name in processes if name not in required]
        if len(self.optional) > MAX_OPTIONAL:
            raise InputError(f"{len(self.optional)} processes are optional; the limit is {MAX_OPTIONAL}")
        self._bits = np.array([0 if name in required else 1 << self.optional.index(name) for name in processes])
        self._rule = valid if callable(valid) else None
        self._flags = Grid(**dict.fromkeys(processes, (False, True)))
        self.masks = self._listed(valid)  # None if there are too many

    def __repr__(self) -> str:
        return f"Sequences({shown(self.processes)})"

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_ruled"}

    @property
    def names(self) -> list[str]:
        """The valid sequences, in the order of `distances`, `travel` and the column `visits`."""
        return [self.name_of(mask) for mask in self._all_masks().tolist()]

    def distances(self) -> Array:
        """Return the matrix of the number of processes in which two valid sequences differ."""
        return switching.distances(self._all_masks())

    def travel(self, switch: Switch, source: Named | None = None, target: Named | None = None) -> Any:
        """Return the exact probability of proposing `target` from `source`; without them, the whole matrix."""
        switch = self.checked_switch(switch)
        if source is None or target is None:
            return switching.travel(self._all_masks(), switch)
        a, b = self.mask_of(source), self.mask_of(target)
        if a != b and not isinstance(switch, str):
            return float(switching.by_distance(switch)[(a ^ b).bit_count()])
        masks = self._all_masks().tolist()
        return float(self.travel(switch)[masks.index(a), masks.index(b)])

    def resolve(self, choices: Choices, has_own_move: bool) -> Settings:
        self.grid.resolve(choices, has_own_move)
        if "sequence" in choices.given:
            with within(f"sequence = {shown(choices.given['sequence'])}"):
                choices.settings["sequence"] = self.name_of(self.mask_of(choices.given["sequence"]))
            return {"sequence": choices.settings["sequence"]}
        if has_own_move:
            return {}
        switch = choices.given.get("switch") or choices.shared.once(("switch", Same(self)), self.default_switch)
        switch = choices.settings["switch"] = self.checked_switch(switch)

        def check() -> None:
            if pair := self.cut_off(switch):
                warn(f"switch = {switch} cannot reach every valid sequence: it never leads from {pair[0]} to {pair[1]}")

        choices.shared.once(("reach", repr((self.processes, self.masks, switch))), check)
        return {"switch": switch}

    def setup(self, options: Settings) -> Setup:
        if "sequence" not in options:
            shape, judge = self.shape_for(options.get("switch") or self.default_switch())
            return Setup(shape, self.single, destination=proposals.destination, members=self, keeps_alive=judge)
        (shape, judge), mask = self.shape_for(None), self.mask_of(options["sequence"])

        if (self.flags_of(mask)[self._kept] != self._pins.values[: len(self._kept)]).any():
            raise InputError(f"the search would visit the sequence {options['sequence']!r}, which `fixed` rules out")

        def confine(start: Start) -> Start:
            return Start(proposals.on_sequence(start.build), (start.data, self.flags_of(mask)))

        return Setup(shape, not self.is_adjustable(mask), confine, proposals.destination, self, judge)

    def start_for(self, shape: object) -> Start:
        return pinned_start(super().start_for(shape), self._starting_pins)

    def pinned(self, pins: Pins, x: list[int]) -> Self:
        """Return the same space, whose moves keep the pins as x does.

        If a process is pinned, starts have x's sequence.
        """
        twin = copy.copy(self)
        twin._pins = pins
        places = np.union1d(pins.places, np.arange(len(self.processes) * bool(len(twin._kept))))
        twin._starting_pins = Pins(places, np.array(x)[places])
        return twin

    @property
    def _kept(self) -> Array:
        """The processes that must stay on or off."""
        return self._pins.places[self._pins.places < len(self.processes)]

    def count(self, options: Settings) -> float:
        if self.masks is None:
            raise InputError(
                f"analyze needs the valid sequences as a list, or at most {LISTED_UP_TO} optional processes"
            )
        return (1 if "sequence" in options else len(self.masks)) * self.grid.count({}) // 2 ** len(self.processes)

    def solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        values = [range(count) for count in self.grid.shape.counts[len(self.processes) :]]
        for name in [options["sequence"]] if "sequence" in options else self.names:
            flags = self.flags_of(self.mask_of(name)).tolist()
            yield from ((*flags, *rest) for rest in itertools.product(*values))

    @property
    def single(self) -> bool:
        return self.masks is not None and len(self.masks) == 1 and not self.is_adjustable(int(self.masks[0]))

    def is_adjustable(self, mask: int) -> bool:
        """Return whether this sequence has a parameter with more than one value."""
        return any(len(values) > 1 for name in self._on(mask) for values in self._parameters[name].values())

    def describe_solutions(self) -> Description:
        owners = [place for place, grid in enumerate(self._parameters.values()) for _ in grid]
        names = {"processes": self.processes, "joint": self._joint}
        members = {} if self.masks is None else {"members": self.names}
        return _Design(self.grid.parameters, self.grid._columns, owners, names | members)

    def identity(self) -> object:
        return (
            self.legend | {"parameters": self.grid._uniform},
            self.optional,
            self._rule if self.masks is None else None,
        )

    def _mend(self, solution: object) -> Mended:
        mended = self.grid._mend(self._as_on_the_grid(solution))
        self.check(mended.solution)
        return mended

    def _by_number(self, solution: object) -> object:
        return self.grid.encode(self._as_on_the_grid(solution))

    def _as_on_the_grid(self, solution: object) -> object:
        """Read a solution from indices, or from a table of `sequence` and the values of its parameters."""
        if not isinstance(solution, Mapping):
            return solution
        values = _dotted(solution)
        named = values.pop("sequence", None) or [name for name in self.processes if values.get(name)]
        on = self._on(self.mask_of(named))
        idle = {key: known[0] for key, known in self.grid.parameters.items() if key.partition(".")[0] not in on}
        return idle | values | {name: name in on for name in self.processes}

    def check(self, x: list[int]) -> None:
        self.grid.check(x)
        if not all(x[p] for p in np.flatnonzero(self._bits == 0)):
            raise InputError("a mandatory process is off")
        self.mask_of([name for name, on in zip(self.processes, x, strict=False) if on])

    def mask_of(self, sequence: Named) -> int:
        """Return a valid sequence as a mask, which has one bit for each optional process."""
        mask = self._mask(sequence)
        if not (self._allows(mask) if self.masks is None else mask in self.masks):
            others = "" if self.masks is None else f"; those are {shown(self.names)}"
            raise InputError(f"{self.name_of(mask)!r} is not a valid sequence{others}")
        return mask

    def masks_of(self, rows: Array) -> Array:
        return rows[:, : len(self._bits)].astype(np.int64) @ self._bits

    def flags_of(self, mask: int) -> Array:
        """Return a 1 for each process that is on in this mask, and a 0 for each other."""
        return (mask & self._bits == self._bits).astype(np.int64)

    def name_of(self, mask: int) -> str:
        return self._joint.join(self._on(mask))

    def checked_switch(self, switch: Switch) -> Switch:
        n = len(self.optional)
        if isinstance(switch, str):
            if switch == "uniform" and self.masks is None and not self._ruled.dense:
                raise InputError("switch = 'uniform' needs the valid sequences as a list, since they are so rare")
            if switch == "uniform":
                return switch
        elif len(switch) == n and all(0 <= p <= 1 for p in switch):
            return [float(p) for p in switch]
        raise InputError(
            f"switch = {shown(switch)}: expected 'uniform', or {n} probabilities for {shown(self.optional)}"
        )

    def cut_off(self, switch: Switch) -> tuple[str, str] | None:
        """Return two valid sequences that this switch vector is known not to connect."""
        if isinstance(switch, str):
            return None
        if self.masks is None:
            pair = self._ruled.cut_off(switch)
        else:
            lost = self.masks[switching.cut_off(self.masks, switch)]
            pair = (int(self.masks[0]), int(lost[0])) if len(lost) else None
        return None if pair is None else (self.name_of(pair[0]), self.name_of(pair[1]))

    def default_switch(self) -> list[float]:
        """Return a switch vector with 0.5 twice, or as much more often as it takes to connect the valid sequences."""
        n = len(self.optional)
        vectors = ([0.5] * halves + [0.0] * (n - halves) for halves in range(min(2, n), n + 1))
        return next(vector for vector in vectors if self.cut_off(vector) is None)

    def shape_for(self, switch: Switch | None) -> tuple[Shape, Function]:
        """Return the moves' data, with the sequence fixed if there is no switch; and what it must keep alive."""
        counts, asked = self.grid.shape.counts, np.zeros(1, np.int64)
        counts = np.where(np.isin(np.arange(self.size), self._pins.places), 1, counts)
        first = len(self.processes) + np.cumsum([0, *map(len, self._parameters.values())])
        is_ranged = np.array([isinstance(values, Range) for values in self.grid.parameters.values()])
        ways = np.where(is_ranged, np.minimum(counts - 1, proposals.WAYS_OF_A_RANGE), counts - 1)
        changes = np.array([ways[a:b].sum() for a, b in zip(first, first[1:], strict=False)])  # noqa: RUF007
        flips = np.zeros(0)
        if not isinstance(switch, str):
            chances = switching.flips(switch or ())
            flips = np.cumsum(chances)
            flips[np.flatnonzero(chances)[-1] :] = 1  # whatever the rounding

        def judge() -> float:
            return float(self._ruled.allows(int(asked[0])))

        listed = np.zeros(0, np.int64) if self.masks is None else self.masks
        rule = id(judge) if self.masks is None and self._rule else 0
        example = self._ruled.examples[0] if rule and not self._ruled.dense else -1
        pending = np.zeros((len(self.processes), 2), np.int64)
        order, kept = np.argsort(listed), int(self._bits[self._kept].sum())
        validity = listed[order], order, rule, asked, example
        offsets, optional = self.grid.shape.offsets, len(self.optional)
        shape = Shape(counts, ways, offsets, first, changes, self._bits, optional, *validity, flips, kept, pending)
        return shape, judge

    @functools.cached_property
    def _ruled(self) -> Ruled:
        return Ruled(self._allows, len(self.optional))

    def _allows(self, mask: int) -> bool:
        if self._rule is None:
            return True
        flags = self.flags_of(mask)
        on = (
            self._flags.describe_solutions().arguments(flags[None])[0]
            if is_compiled(self._rule)
            else dict(zip(self.processes, map(bool, flags), strict=True))
        )
        try:
            return bool(self._rule(on))
        except Exception as error:
            raise InputError(f"the rule `valid` raised {cause(error)} on {self.name_of(mask)!r}") from error

    def _listed(self, valid: Iterable[Named] | Function | None) -> Array | None:
        if valid is None or callable(valid):
            if len(self.optional) > LISTED_UP_TO:
                return None
            masks = list(filter(self._allows, range(2 ** len(self.optional))))
        else:
            masks = list(dict.fromkeys(map(self._mask, [valid] if isinstance(valid, str) else valid)))
        if not masks:
            raise InputError("no sequence is valid")
        return np.array(masks, np.int64)

    def _all_masks(self) -> Array:
        if self.masks is None:
            raise InputError(f"with more than {LISTED_UP_TO} optional processes, this needs `valid` as a list")
        return self.masks

    def _on(self, mask: int) -> list[str]:
        return [name for name, on in zip(self.processes, self.flags_of(mask), strict=True) if on]

    def _mask(self, sequence: Named) -> int:
        names = self._processes_of(sequence)
        if names != [name for name in self.processes if name in names]:
            raise InputError(f"{shown(names)}: a sequence has its processes once, in the order {shown(self.processes)}")
        return sum(1 << bit for bit, name in enumerate(self.optional) if name in names)

    def _processes_of(self, sequence: Named) -> list[str]:
        if isinstance(sequence, str):
            sequence = filter(None, re.split(r"\+" if self._joint else r"(?=[A-Z])", sequence))
        names = list(sequence)
        for name in names:
            if name not in self.processes:
                hint = suggestion(str(name), self.processes) or f" There are {either(self.processes)}."
                raise InputError(f"there is no process {shown(name)}.{hint}")
        return names


def _parameters(process: object, grid: object) -> dict[str, Values]:
    if not isinstance(process, str) or not process or {".", "+"} & set(process) or process == "sequence":
        raise InputError(f"a process needs a name other than 'sequence', without '.' or '+', not {shown(process)}")
    if not isinstance(grid, Grid | Mapping | None):
        raise InputError(f"process {process!r} needs a Grid or a dict of parameters, not {shown(grid)}")
    with within(f"process {process!r}"):
        return dict((grid if isinstance(grid, Grid) else Grid(**grid)).parameters) if grid else {}


def _dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads upset.speed = 1 as a table within a table."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        flat |= {f"{name}.{key}": item for key, item in value.items()} if isinstance(value, Mapping) else {name: value}
    return flat
