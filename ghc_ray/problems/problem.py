"""A problem: a space, a cost, and perhaps moves and constructions of its own."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.jit.fusing import Function, is_compiled
from ghc_ray.problems import costs
from ghc_ray.problems.base import GREEDY, INFORMED, MIXED, BaseProblem
from ghc_ray.problems.constraints.entries import stretches
from ghc_ray.problems.constraints.functions import Constraints
from ghc_ray.problems.outputs import are_names, checked_goals
from ghc_ray.problems.usercode.command import Command, readings
from ghc_ray.problems.usercode.fingerprint import Fingerprint
from ghc_ray.problems.usercode.move_tables import MoveTables
from ghc_ray.problems.usercode.shipping import adopt
from ghc_ray.problems.usercode.templates import SEED, names_in
from ghc_ray.search.informed.finders import finders
from ghc_ray.search.informed.landscapes import Informing
from ghc_ray.search.landscape import Data, Landscape, given
from ghc_ray.search.steering.overrides import SteeringOverrides
from ghc_ray.search.steering.tied_weights import ties_for
from ghc_ray.search.steering.weights import all_changed
from ghc_ray.settings.choices import Choices
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.bits import one_place
from ghc_ray.spaces.description import Axis
from ghc_ray.spaces.fixing.narrowing import narrowed
from ghc_ray.spaces.legend import Legend
from ghc_ray.spaces.lists.space import Lists
from ghc_ray.spaces.mix import Mix, mixed
from ghc_ray.spaces.move import Arm, Build, Destination, Move, Start
from ghc_ray.spaces.names import is_integer
from ghc_ray.spaces.pins import Pins, guarded
from ghc_ray.spaces.product import parts_with_our_moves
from ghc_ray.spaces.space import Mended, Space, checked_space, description_of
from ghc_ray.spaces.table import Table


class Problem(BaseProblem):
    """Minimise `cost` over `space`.

    cost        a Python function, a `numba.njit` function or a `Command`; called as cost(x). It returns a number,
                or a dict with that under "cost" and other outputs by name.
    constraints functions by name, called like the cost; each entry of the number or array returned must be <= 0.
                Or the names of those of the cost's outputs that must be.
    goals       two or three of the cost's outputs to minimise together, as in ["cost", "wait"]; it needs a `budget`
    data        passed on as cost(x, data), and to the functions of `move` and `starts`
    vectorized  the cost takes one solution per row, and returns an array
    noisy       the cost takes a NumPy generator as its last argument (one per row, if vectorized)
    cache       how many designs' costs each process remembers
    move        a `Move`, or several by name, for the setting `neighborhood`
    starts      constructions `build(x, data, random)` by name, for the setting `initial`
    """

    dtype: ClassVar[type[np.integer[Any]]] = np.int64
    finite: ClassVar[bool] = False
    warmth: ClassVar[tuple[float, float]] = (1, 1)
    _constraints: Constraints | None = None

    def __init__(
        self,
        space: Space,
        cost: Function,
        *,
        constraints: Mapping[str, Function] | Sequence[str] | None = None,
        goals: Sequence[str] | None = None,
        data: Any = None,
        vectorized: bool = False,
        noisy: bool = False,
        cache: int = 0,
        move: Move | Mapping[str, Move] | None = None,
        starts: Mapping[str, Build] | None = None,
    ) -> None:
        checked_space(space)
        if not is_integer(cache) or cache < 0:
            raise InputError(f"cache must be a number of designs, 0 or more, not {shown(cache)}")
        self.space, self.cost, self.data = space, costs.runnable(space, cost), data
        self.vectorized, self.noisy, self.cache = bool(vectorized), bool(noisy), int(cache)
        self._moves = dict(move) if isinstance(move, Mapping) else {} if move is None else {"own": move}
        self._starts = dict(starts) if isinstance(starts, Mapping) else {} if starts is None else {"random": starts}
        if not all(isinstance(move, Move) for move in self._moves.values()):
            raise InputError(f"move must be a Move, or a dict of them by name, not {shown(move)}")
        if not all(map(callable, self._starts.values())) or "random" in self._starts:
            raise InputError(f"starts must be functions, by names other than 'random', not {shown(starts)}")
        if noisy and (cache or any(move.delta for move in self._moves.values())):
            raise InputError("a noisy cost differs from call to call, so it can have no cache and no delta")
        costs.check(self, cost)
        if names := checked_goals(goals):  # a further field would change the digest of a cost that refers to it
            self.goals = names
        if goals and is_compiled(self.cost):
            raise InputError("goals name the outputs in a dict, so the cost must be plain Python or a Command")
        if isinstance(cost, Command):
            cost.check_placeholders([*names_in(space.describe_solutions().outline()), *[SEED] * self.noisy])
            named, constraints = (constraints, None) if are_names(constraints) else ((), constraints)
            self.cost = cost.reporting(named, self.goals) if named or self.goals else cost
        if constraints not in (None, {}, [], ()) or readings(self.cost):
            self._constraints = Constraints(self, {} if constraints is None else constraints)

    def __repr__(self) -> str:
        return f"Problem({self.space!r}, {self.name})"

    @property
    def name(self) -> str:
        return getattr(self.cost, "__name__", type(self.cost).__name__)

    @property
    def neighborhoods(self) -> list[str]:
        """The default comes first."""
        return list(dict.fromkeys([*self._moves, *self.space.moves, MIXED, *[INFORMED] * bool(self._probed)]))

    @property
    def constructions(self) -> list[str]:
        return list(dict.fromkeys(["random", *self._starts, *[GREEDY] * (Lists in self._probed)]))

    @property
    def _probed(self) -> set[type[Space]]:
        """The kinds of its space's parts in which probing may find structure."""
        kinds = {type(part) for part, _ in parts_with_our_moves(self.space)}
        return kinds & finders(self.is_constrained).keys()

    def informed_defaults(self, is_timed: bool) -> Settings:
        kinds = self._probed if is_timed else self._probed & {Lists, Table}
        if not kinds or self.cost_mode != costs.PYTHON or self.noisy:
            return {}
        moves = {"neighborhood": INFORMED} if not self._moves else {}
        return moves | ({"initial": GREEDY} if self._is_greedy(GREEDY) else {})

    def _is_greedy(self, initial: str | list[int]) -> bool:
        return initial == GREEDY and GREEDY not in self._starts and Lists in self._probed

    @property
    def legend(self) -> Legend:
        goals = {"goals": list(self.goals)} if self.goals else {}
        return self.space.legend | (self._constraints.legend if self._constraints else {}) | goals

    @property
    def size(self) -> int:
        return self.space.size

    @property
    def is_quick(self) -> bool:
        return self._constraints.is_fused if self._constraints else costs.is_fused(self)

    @property
    def cost_mode(self) -> str:
        return costs.slowest(costs.mode_of(self, function) for function in (self.cost, *self._constraint_functions))

    @property
    def _constraint_functions(self) -> Iterable[Function]:
        return self._constraints.functions.values() if self._constraints else ()

    def functions(self) -> list[tuple[str, Function, slice]]:
        """Return the cost and each constraint: what a message calls it, and where its values lie among those of all."""
        title = "the cost" if self.name in ("<lambda>", "cost") else f"the cost {self.name}"
        found = [(title, self.cost, slice(0, 1))]
        for name, _, start, end in stretches(self._constraints.entries) if self._constraints else ():
            found.append((f"constraint {name!r}", self._constraints.functions[name], slice(start + 1, end + 1)))  # type: ignore[union-attr]
        return found

    def encode(self, solution: object) -> list[int]:
        return self.space.encode(self._for_the_space(solution))

    def _mend(self, solution: object) -> Mended:
        return self.space._mend(self._for_the_space(solution))

    @property
    def _pins(self) -> Pins:
        return self.space._pins

    def with_fixed(self, start: Mended, fixed: object) -> tuple[Self, list[int]]:
        twin = copy.copy(self)
        twin.space, x = narrowed(self.space, start, fixed)
        return twin, x

    def _for_the_space(self, solution: object) -> object:
        """Return a solution that a user gave, without any names that only the problem knows."""
        return solution

    def has_own_move(self, neighborhood: str) -> bool:
        return neighborhood in self._moves or (neighborhood in (MIXED, INFORMED) and bool(self._moves))

    def is_mix(self, neighborhood: str) -> bool:
        """Tell whether this neighbourhood is a mix of moves. It is not if the user has a move of that name."""
        return neighborhood in (MIXED, INFORMED) and neighborhood not in (*self._moves, *self.space.moves)

    def own_moves_in(self, neighborhood: str) -> list[str]:
        """Return the names of the user's moves that this neighbourhood uses."""
        return [name for name in self._moves if name == neighborhood or self.is_mix(neighborhood)]

    def checked_deltas(self, neighborhood: str) -> int:
        """Return how many deltas are held against the cost before a study."""
        own = self.own_moves_in(self.neighborhood_or_default(neighborhood))
        return 0 if self._constraints else sum(bool(self._moves[name].delta) for name in own)

    @property
    def cores_per_call(self) -> int:
        return self.cost.cores if isinstance(self.cost, Command) else 1

    @property
    def is_constrained(self) -> bool:
        return bool(self._constraints)

    @property
    def has_noisy_constraints(self) -> bool:
        return self.noisy and self._constraints is not None and self._constraints.is_noisy

    def unprobed(self, is_judged: bool) -> Self:
        """Return the same problem, for a search that may not call the cost to see the shapes of its outputs."""
        twin = copy.copy(self)
        twin._constraints = self._constraints and self._constraints.unprobed(is_judged)
        return self if twin._constraints is self._constraints else twin

    def all_entries(self, entries: list[float], outputs: Mapping[str, Any]) -> list[float]:
        """Return all entries of one call. During the call, an unprobed problem holds only each output's largest."""
        return self._constraints.all_entries(entries, outputs) if self._constraints else entries

    @property
    def entries(self) -> int:
        """How many entries its constraints have together."""
        return self.functions()[-1][2].stop - 1

    @property
    def reported_constraints(self) -> list[str]:
        """The names of the constraints that only the simulator can work out."""
        return self._constraints.reported if self._constraints else []

    def entries_at(self, solution: list[int], outputs: Mapping[str, Any]) -> list[float]:
        """Return the entries for a design whose outputs are known. A function is called only if they lack its value."""
        return self._constraints.entries_at(solution, outputs) if self._constraints else []

    @property
    def reruns(self) -> dict[str, str]:
        """The constraints that seem to run the cost's simulator once more, with its name."""
        return self._constraints.reruns if self._constraints else {}

    @property
    def has_released_defaults(self) -> bool:
        return self.space._is_released and not self._constraints

    def can_list(self, neighborhood: str) -> bool:
        return not self._sweeps(neighborhood)

    def neighborhood_or_default(self, name: str) -> str:
        """Return this name if the problem has such a neighbourhood, and else that of its default."""
        return name if name in self.neighborhoods else self.neighborhoods[0]

    def landscape(self, neighborhood: str, initial: str | list[int], recosts: int = 0, **options: object) -> Landscape:
        """Return the problem as the loops see it, with this move and start. `options` are the space's."""
        space = self.space.with_code(adopt)
        setup, cost = space.setup(options), self._constraints.bind() if self._constraints else costs.bind(self)
        destination = None if self.has_own_move(neighborhood) else setup.destination
        arm, uniform = self._arm(space, setup.shape, neighborhood, destination), space.start_for(setup.shape)
        landscape = Landscape(
            size=space.size,
            dtype=np.int64 if isinstance(arm.data, Mix) or space._pins.exist else self.dtype,
            start=setup.confine(self._start(initial, uniform)),
            anywhere=setup.confine(uniform),
            from_given=not isinstance(initial, str),
            move=arm.move,
            crossover=space.crossover_for(setup.shape),
            data=Data(arm.data, cost.data, cost.values, all_changed(cost.values), overrides=self._overrides()),
            constraints=cost.constraints,
            cost=cost.one,
            costs=cost.many,
            outputs=cost.latest.outputs_of if cost.latest else None,
            recosts=recosts,
            in_order=self._sweeps(neighborhood),
            warmth=self.warmth,
            finite=self.finite,
            settled=setup.is_single,
            sequences=setup.members,
            destination=destination,
            tables=MoveTables(arm) if arm.move.prepare else None,
            inform=self._informing(neighborhood, initial),
            keeps_alive=(cost, setup),
        )
        # Only a built-in problem, or a lone move with a delta, is quick enough to gain from a loop of its own.
        is_fused = self.is_tuned or (arm.move.delta and not isinstance(arm.data, Mix))
        return landscape if is_fused and not space._pins.exist else landscape.by_address()

    def take_options(self, choices: Choices) -> Settings:
        return self.space.resolve(choices, self.has_own_move(choices.settings["neighborhood"]))

    def count_solutions(self, options: Settings) -> float:
        """Return how many solutions `analyze` must list."""
        return self.space.count(options)

    def list_solutions(self, options: Settings) -> Iterable[Iterable[int]]:
        """Return every solution, for `analyze`."""
        return self.space.solutions(options)

    def as_listed(self, rows: Array) -> Array:
        """Return each solution as `list_solutions` gives it, where several forms are the same solution."""
        return self.space.as_listed(rows)

    def axes(self, neighborhood: str) -> list[Axis]:
        """Return the space's axes.

        Under moves that the user chose, no place is free: they may keep rules of their own.
        """
        is_open = self.is_mix(neighborhood) and not self._moves and not self.space._has_other_moves
        axes = [axis._replace(is_free=axis.is_free and is_open) for axis in description_of(self.space).axes()]
        for place in self._pins.places:
            axes[place] = axes[place]._replace(values=1, order=(), span=None)
        return axes

    def _overrides(self) -> SteeringOverrides:
        lists = [part.shape for part, _ in parts_with_our_moves(self.space) if isinstance(part, Lists)]
        return SteeringOverrides(
            ties=ties_for([values.stop - values.start for _, _, values in self.functions()[1:]], lists)
        )

    def _informing(self, neighborhood: str, initial: str | list[int]) -> Informing | None:
        has_moves, has_start = neighborhood == INFORMED and self.is_mix(INFORMED), self._is_greedy(initial)
        ends = [values.stop - 1 for _, _, values in self.functions()[1:]]
        return Informing(self.space, has_moves, has_start, ends) if has_moves or has_start else None

    def _arm(self, space: Space, shape: object, neighborhood: str, destination: Destination | None) -> Arm:
        if self.is_mix(neighborhood):
            arms = self._arms(space, shape)
            return mixed(arms, [1] * len(arms), is_steered=True, destination=destination)
        return self._own_arm(neighborhood) if neighborhood in self._moves else space.arm_for(neighborhood, shape)

    def _arms(self, space: Space, shape: object) -> list[Arm]:
        """Return the moves of the mix, each once."""
        names = {move: name for name, move in reversed(self._moves.items())}
        return [*map(self._own_arm, reversed(names.values())), *self._arms_of_space(space, shape)]

    def _arms_of_space(self, space: Space, shape: object) -> list[Arm]:
        return space.arms(shape)

    def _own_arm(self, name: str) -> Arm:
        return guarded(Arm(self._moves[name].with_code(adopt), self._data_for(name)), self._pins, self.size)

    def _sweeps(self, neighborhood: str) -> bool:
        """Tell whether this neighbourhood is our sweep through the bits, and not a user's move of that name."""
        move = self._moves.get(neighborhood) or self.space.moves.get(neighborhood)
        return neighborhood == "sweep" and move is not None and move.propose is one_place and not self._pins.exist

    def _data_for(self, neighborhood: str) -> object:
        return copy.deepcopy(self.data) if self._moves[neighborhood].prepare else self.data  # its tables are scratch

    def _start(self, initial: str | list[int], uniform: Start) -> Start:
        if not isinstance(initial, str):
            return Start(given, np.array(initial, np.int64))
        if initial == "random" or self._is_greedy(initial):
            return uniform
        return Start(adopt(self._starts[initial]), self.data)

    def _fingerprint(self, of: Fingerprint) -> str:
        # Spelled out, so that a new field of Move changes no old digest.
        parts = ("propose", "apply", "delta", "prepare", "update")
        moves = {name: {part: getattr(move, part) for part in parts} for name, move in self._moves.items()}
        space = self.space.tag, self.space.identity()
        constraints = [self._constraints.functions] if self._constraints else []
        return of((space, self.cost, self.data, self.noisy, moves, self._starts, *constraints, *self.goals))
