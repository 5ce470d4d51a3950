"""GHC's general inner loop, one proposal at a time.

In it a run may steer itself: by an adaptive temperature, mixed moves, or constraints. Where the landscape's functions
are called by address, it is compiled once for all problems.
"""

import functools
import math
from collections.abc import Hashable
from typing import Any, Protocol

from ghc_ray.common.arrays import Array
from ghc_ray.jit.ahead import Block
from ghc_ray.jit.fusing import Function, fuse
from ghc_ray.jit.primitives import copy, usually
from ghc_ray.jit.random import Random
from ghc_ray.jit.streams import draw
from ghc_ray.search.chains import Plan, Walker, arrive, leave, slack
from ghc_ray.search.draws import leading_bits, proposal_word, u_word
from ghc_ray.search.follower import SPARED
from ghc_ray.search.ghc.switches import SwitchTally, tallying
from ghc_ray.search.ghc.trials import Costing
from ghc_ray.search.landscape import Cost, Data, Landscape, change, checked
from ghc_ray.search.merit import INFEASIBLE, merit_of
from ghc_ray.search.rounding import ROUNDING
from ghc_ray.search.rules.rule import Accepts, Decider, RuleData, rules_out, uniform
from ghc_ray.search.steering import shares, slope, temperature, tied_weights, weights
from ghc_ray.search.steering.overrides import SteeringOverrides
from ghc_ray.search.steering.state import Pace, Steering, new_steering
from ghc_ray.spaces.mix import Mix, propose_by
from ghc_ray.spaces.move import Change, MoveData, Proposal, Propose

WINDOW = 0.11  # proposals between two steerings, as a multiple of the square root of the run's


class Suggest(Hashable, Protocol):
    """A Suggest steers the chain if that is due, and returns its next proposal. `entries` counts the constraints'."""

    def __call__(
        self, walker: Walker, data: MoveData, plan: Plan, entries: int, overrides: SteeringOverrides, /
    ) -> Proposal: ...


class Decide(Hashable, Protocol):
    """A Decide counts a proposal, and returns whether to take it, with its cost or merit.

    In a steered run, `smoothing_change` is added to the change d that the rule sees. Under constraints only `values`
    and `changed` count, and not d and `new_cost`.
    """

    def __call__(
        self,
        walker: Walker,
        rule: RuleData,
        plan: Plan,
        d: float,
        smoothing_change: float,
        new_cost: float,
        values: Array,
        changed: Array,
        /,
    ) -> tuple[bool, float]: ...


def is_steered(landscape: Landscape, plan: Plan) -> bool:
    """Return whether a chain adapts its moves, its weights or its temperature as it goes."""
    return bool(landscape.steered_moves or landscape.constraints or math.isnan(plan.temperatures[0]))


def steering_for(landscapes: list[Landscape], plan: Plan, chains: int) -> Steering:
    """Allocate the steering of so many chains, large enough for any of these landscapes."""
    return new_steering(
        chains * any(is_steered(landscape, plan) for landscape in landscapes),
        max(landscape.steered_moves for landscape in landscapes),
        max(0, *(len(landscape.data.values) - 1 for landscape in landscapes)),
    )


def suggesting(landscape: Landscape) -> Suggest:
    """Return the Suggest for this landscape. It gives the same proposal until that has been decided on."""
    return (_by_table if isinstance(landscape.data.move, Mix) else _as_drawn)(landscape.move.propose)


def inner_loop(landscape: Landscape, rule: Decider[Any], costing: Costing) -> Function:
    """Return the general inner loop for this problem and rule."""
    tally, suggest, judge = tallying(landscape), suggesting(landscape), judging(rule.accepts)
    return _inner_loop(landscape.move.apply, tally, landscape.cost, suggest, costing, judge)


@functools.cache
def _inner_loop(
    apply: Change, tally: SwitchTally, cost: Cost, suggest: Suggest, costing: Costing, judge: Decide
) -> Function:
    begin, trial, update = costing

    @fuse
    def inner(given: Walker, data: Data, rule: RuleData, plan: Plan, block: Block, t: float, until: int) -> None:
        chain, x = given.chain, given.x
        if len(data.values) and not chain.weighed:
            copy(x, given.y)
            checked(cost(given.y, data.cost, draw(chain.noise, chain.step)))
            start_from(given.steering, given.row, data.values)
            chain.weighed = True
        walker = Walker(chain, x, begin(given, data)[0], given.best, given.memory, given.steering, given.row)
        terms = data.follower.terms[: len(data.follower.terms) * data.is_followed]
        smoothing = slope.smoothing(terms)
        while chain.step < until and not chain.done:
            proposal = suggest(walker, data.move, plan, len(data.values) - 1, data.overrides)
            tally(chain, x, data.move, proposal)
            if data.overrides.is_sparing:
                data.follower.ceiling[0] = _ceiling(walker, rule, plan, data.overrides)
            d, new_cost = trial(walker, data, proposal, chain.step)
            new_smoothing = slope.smoothing(terms)
            smoothing_change = new_smoothing - smoothing if new_cost >= chain.to_beat else 0.0
            is_taken, new_cost = judge(walker, rule, plan, d, smoothing_change, new_cost, data.values, data.changed)
            if is_taken:
                smoothing = new_smoothing
                leave(walker, new_cost)
                update(x, data, proposal)
                apply(x, data.move, proposal)
                chain.accepted += 1
                arrive(chain, plan, new_cost, chain.step)

    return inner


@fuse
def _temperature(walker: Walker, plan: Plan) -> float:
    t = plan.temperatures[walker.chain.k]
    return walker.steering.controllers[walker.row].t if math.isnan(t) else t


@fuse
def _ceiling(walker: Walker, rule: RuleData, plan: Plan, overrides: SteeringOverrides) -> float:
    """Above this cost, the rule refuses the next candidate, whatever it does for the constraints.

    Where there are repairs, it is left to them to pay for a smaller penalty.
    """
    chain, controller = walker.chain, walker.steering.controllers[walker.row]
    reach = _temperature(walker, plan) * rule.bounds[leading_bits(chain.acceptance, chain.step)]
    if (
        not overrides.repairs
        or controller.which >= walker.steering.moves.shape[1] + len(overrides.shares) - overrides.repairs
    ):
        reach += controller.scale * controller.penalty
    size = abs(controller.objective) + controller.scale * controller.penalty + reach
    return controller.objective + reach + 2 * slack(size, ROUNDING) if reach >= 0 else math.inf


@fuse
def start_from(steering: Steering, row: int, values: Array) -> None:
    """Note the cost and the constraints' entries of a solution that was not proposed."""
    weights.start(steering.controllers[row], steering.entries[row], values)


@functools.cache
def judging(accepts: Accepts[Any]) -> Decide:
    """Return the Decide that applies this rule."""

    @fuse
    def decide(walker: Walker, rule: RuleData, t: float, d: float, new_cost: float) -> bool:
        chain = walker.chain
        step, leading = chain.step, leading_bits(chain.acceptance, chain.step)
        if usually(rules_out(rule, t, d, leading)):
            return False
        return accepts(rule.own, walker, t, d, new_cost, step, u_word(chain.acceptance, step, leading))

    @fuse
    def judge(
        walker: Walker,
        rule: RuleData,
        plan: Plan,
        d: float,
        smoothing_change: float,
        new_cost: float,
        values: Array,
        changed: Array,
    ) -> tuple[bool, float]:
        if not walker.chain.is_steered:
            is_taken = decide(walker, rule, plan.temperatures[walker.chain.k], d, new_cost)
            walker.chain.step += 1
            return is_taken, new_cost
        chain, controller, entries = (
            walker.chain,
            walker.steering.controllers[walker.row],
            walker.steering.entries[walker.row],
        )
        step, cost, best_cost, weighed = chain.step, chain.cost, chain.best_cost, new_cost
        breach = weights.Breach(0.0, 0.0, 0)
        if len(values):  # the rule sees costs with their penalties
            breach = weights.weigh(controller, entries, values, changed)
            chain.cost = controller.objective + controller.scale * controller.penalty
            weighed = values[0] + controller.scale * breach.penalty
            chain.best_cost = best_cost if best_cost < INFEASIBLE else chain.cost
            d = change(chain.cost, weighed)
        d, weighed = d + smoothing_change, weighed + smoothing_change
        if abs(d) <= slack(chain.cost, ROUNDING):  # else t would sink to the level of rounding errors
            d = 0.0
        is_taken = decide(walker, rule, _temperature(walker, plan), d, weighed)
        chain.step, chain.cost, chain.best_cost = step + 1, cost, best_cost
        controller.made += 1
        temperature.note(controller, d, is_taken)
        if controller.which < walker.steering.moves.shape[1]:
            shares.note(walker.steering.moves[walker.row, controller.which], controller, d if is_taken else 0.0)
        if len(values) and (is_taken or not breach.broken or best_cost >= INFEASIBLE):  # else spare a logarithm
            new_cost = merit_of(values[0], breach.violation)
            if is_taken:
                weights.take(controller, entries, values, changed, breach)
            elif new_cost < chain.to_beat and changed[0] != SPARED:
                _keep_in_passing(walker, plan, new_cost)
        return is_taken, new_cost

    return judge


@fuse
def _keep_in_passing(walker: Walker, plan: Plan, new_cost: float) -> None:
    """Keep a refused proposal as the best solution.

    A chain among infeasible solutions may refuse one that is the best yet.
    """
    chain = walker.chain
    cost, member = chain.cost, chain.member
    copy(walker.y, walker.best)
    arrive(chain, plan, new_cost, chain.step)
    chain.cost, chain.member, chain.at_best = cost, member, False


@fuse
def _steer(walker: Walker, plan: Plan, moves: int, entries: int, overrides: SteeringOverrides) -> None:
    """Adapt the weights, the moves and the temperature.

    The run's length is judged from the loops so far. So a timed run repeats from the lengths of its loops.
    """
    chain, steering, controller = walker.chain, walker.steering, walker.steering.controllers[walker.row]
    progress = (chain.k - chain.first_k + 0.5) / plan.loops
    passed = (chain.k - chain.first_k - controller.skipped + 0.5) / plan.loops
    pace = Pace(progress, max(controller.made, 1) / passed, float(controller.made - controller.steered))
    window = max(4, int(WINDOW * math.sqrt(pace.proposals)), int(entries * overrides.rates.window))
    controller.steered, controller.due = controller.made, controller.made + window
    if overrides.hot:
        controller.t = overrides.hot * (overrides.cold / overrides.hot) ** progress
        controller.scale, controller.sampled = overrides.scale, weights.SAMPLES
    else:
        temperature.steer(controller, len(walker.x), pace)
    if moves > 0:
        shares.steer(steering.moves[walker.row, :moves], pace.elapsed, pace.proposals)
        controller.turn = max(1, min(int(pace.proposals / shares.TURNS), shares.LONGEST_TURN))
    if entries > 0:
        tied_weights.steer(steering.entries[walker.row], overrides.ties, pace)
        weights.steer(
            controller, steering.entries[walker.row], entries, len(walker.x), pace, overrides.rates, overrides.ties
        )


@fuse
def _steer_if_due(walker: Walker, plan: Plan, moves: int, entries: int, overrides: SteeringOverrides) -> None:
    if (
        walker.chain.is_steered
        and walker.steering.controllers[walker.row].made == walker.steering.controllers[walker.row].due
    ):
        _steer(walker, plan, moves, entries, overrides)


@functools.cache
def _as_drawn(propose: Propose) -> Suggest:
    @fuse
    def suggest(walker: Walker, data: object, plan: Plan, entries: int, overrides: SteeringOverrides) -> object:
        _steer_if_due(walker, plan, 0, entries, overrides)
        return propose(walker.x, data, Random(proposal_word(walker.chain)))

    return suggest


@functools.cache
def _by_table(propose: Propose) -> Suggest:
    @fuse
    def suggest(walker: Walker, mix: Mix, plan: Plan, entries: int, overrides: SteeringOverrides) -> int:
        _steer_if_due(walker, plan, mix.steered, entries, overrides)
        if not mix.steered:
            return propose(walker.x, mix, Random(proposal_word(walker.chain)))
        chain, controller = walker.chain, walker.steering.controllers[walker.row]
        moves = walker.steering.moves[walker.row, : mix.steered]
        if controller.made >= controller.which_until:
            fixed = overrides.shares[: len(overrides.shares) - overrides.repairs * (controller.broken == 0)]
            shares.take_turn(controller, moves, fixed, chain.neighbours, uniform(proposal_word(chain)))
        if controller.which >= mix.steered:
            return propose_by(walker.x, mix, controller.which, Random(draw(chain.neighbours, 2**61 + chain.step)))
        return propose_by(
            walker.x, mix, controller.which, Random(shares.even_word(moves[controller.which], controller))
        )

    return suggest
