"""What a study shows, in a few sentences."""

import math

import numpy as np

from ghc_ray.common.plain_text import counted, printable
from ghc_ray.results.experiment.budgets import caution_if_unequal
from ghc_ray.results.report import calling, tuned
from ghc_ray.results.report.wording import number, some
from ghc_ray.results.statistics.effects import Effect
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.statistics.scores import COST, GAP, RANK
from ghc_ray.results.tuning.findings import TunedFindings

FACTORS_NAMED = 4
FEW_REPLICATIONS = 6


def conclusion(findings: Findings) -> list[str]:
    """Return the sentences that name the winner, its lead, and the settings that matter."""
    if isinstance(findings, TunedFindings):
        return tuned.conclusion(findings)
    front, effort = calling.trade_off(findings.store), calling.effort(findings.experiment)
    return [*(front or [*_verdict(findings), *_confirmation(findings)]), *effort]


def with_cautions(findings: Findings) -> list[str]:
    """Return the conclusion followed by its cautions. Any block to paste comes last."""
    lines = [*conclusion(findings), *(f"Caution: {each}" for each in cautions(findings))]
    return sorted(lines, key=lambda line: "\n" in line)


def _verdict(findings: Findings) -> list[str]:
    if findings.obstacle:
        has_costs = not np.isnan(findings.experiment.costs).all()
        if len(findings.store.calls) and not has_costs:
            return [calling.so_far(findings.experiment)]
        return [printable(f"No conclusion: {findings.obstacle}.") if has_costs else "No run has succeeded."]
    if not findings.ranking.feasible.any():
        return ["No feasible solution was found."]
    if findings.experiment.costs.size == 1:
        return _one_run(findings)
    lines = [_winner(findings)]
    if len(findings.ranking.order) > 1:
        lines += [_lead(findings), *_race(findings), basis_of_effects(findings), *_factors(findings)]
    return [printable(line) for line in lines if line]


def _confirmation(findings: Findings) -> list[str]:
    """Under noisy constraints, say how many of the runs' designs surely keep them."""
    entries = findings.store.manifest.configurations
    if not (asked := {entry.settings["confidence"] for entry in entries if "confidence" in entry.settings}):
        return []
    flags = [flag for table in findings.store.tables(["confirmed"]) for flag in table[0].drop_null().to_pylist()]
    level = f"at least {100 * min(asked):g}% confidence" if len(asked) == 1 else "the asked confidence"
    if len(flags) > 1:
        return [f"In {sum(flags):,} of {len(flags):,} runs, the design keeps its constraints on average with {level}."]
    holds = "keeps its constraints" if all(flags) else "is the safest that was found, but is not shown to hold"
    return [f"The design {holds} on average with {level}."] * len(flags)


def cautions(findings: Findings) -> list[str]:
    """Return what a reader must know before trusting the conclusion."""
    if isinstance(findings, TunedFindings):
        return tuned.cautions(findings)
    if findings.obstacle:
        return []
    experiment, scores, design = findings.experiment, findings.scores, findings.design
    names = design.instance_names
    missing, failed = (~experiment.stored).sum(), (experiment.stored & np.isnan(experiment.costs)).sum()
    left_out = {
        name: scores.is_hopeless[i] for i, name in enumerate(design.instance_names) if i not in scores.instances
    }
    hopeless, lacking = ([name for name in left_out if left_out[name] == each] for each in (True, False))
    unranked = len(design.combinations) - len(scores.combinations)
    is_unfinished = not scores.race.is_over if scores.race else missing
    found = [
        _unequal_budgets(findings),
        is_unfinished and "The study is unfinished. Combinations are compared on the replications that they share.",
        failed and f"{counted(failed, 'failed run')} had to be left out, which may bias the result.",
        lacking and f"Left out, since not every combination has runs there: {some(lacking)}.",
        hopeless and f"Left out, since no run found a feasible solution there: {some(hopeless)}.",
        _swamping(findings),
        unranked and f"{counted(unranked, 'combination')} could not be ranked, for want of a run on every instance.",
        experiment.replications < experiment.manifest.replications
        and f"Only the first {experiment.replications:,} replications were looked at.",
        *map(_doubtful_optimum, names, experiment.best_found, experiment.optima),
    ]
    return [printable(line) for line in found if isinstance(line, str)][:8]


def basis_of_effects(findings: Findings) -> str:
    """Return a sentence on how few replications a race's effects rest on, or empty text."""
    if not findings.store.manifest.raced:
        return ""
    scores = findings.scores
    if not scores.race or not findings.effects or (shared := scores.shared.sum()) == scores.whole.sum(axis=1).max():
        return ""
    return (
        f"The factors and mean ranks are judged on the {counted(shared, 'replication')} that all combinations made, "
        f"out of {findings.experiment.manifest.replications:,}."
    )


def measure_name(findings: Findings, *, as_gap: bool = False) -> str:
    """Return what the ranking measures, in words for an axis or a legend."""
    if findings.scores.measure != GAP and not as_gap:
        return findings.scores.measure
    return f"gap to the {_reference(findings)} (%)"


def _reference(findings: Findings) -> str:
    unknown = np.isnan(findings.experiment.optima[findings.scores.instances])
    return "best found" if unknown.all() else "optimum or best found" if unknown.any() else "optimum"


def _amount(findings: Findings, difference: float, spread: str = "") -> str:
    return number(difference) + spread + {COST: "", GAP: " points", RANK: " ranks"}[findings.scores.measure]


def _one_run(findings: Findings) -> list[str]:
    columns = ["initial_cost", "best_cost", "best_at", "evaluations", "accepted", "elapsed", "best_cost_se"]
    ((start, best, found_at, evaluations, accepted, seconds, scatter),) = (
        row.values() for table in findings.store.tables(columns) for row in table.to_pylist()
    )
    gain = f", {number(100 * (start - best) / abs(start))}% below" if 0 <= best < start else ", against"
    origin = f"{gain} the start's {number(start, 6)}" if start < math.inf else ""
    error = f" (standard error {number(scatter, 2)})" if scatter and scatter > 1e-12 * abs(best) else ""
    gap = findings.scores.gaps.item()
    to_optimum = f" That is {_above(gap)}." if gap else " That is the optimum."
    is_known = findings.scores.has_gaps and _reference(findings) == "optimum"
    result = f"The best cost is {number(best, 6)}{error}{origin}." + to_optimum * is_known
    if len(findings.store.calls) == evaluations:
        return [f"{result} " + (f"It came from call {found_at:,}." if found_at else "That design was known before.")]
    return [
        result,
        f"It was found at evaluation {found_at:,} of {evaluations:,}. "
        f"The search accepted {counted(accepted, 'change')}, and took {number(seconds, 2)} s.",
    ]


def _winner(findings: Findings) -> str:
    ranking, scores, best = findings.ranking, findings.scores, findings.ranking.best
    name, mean, margin = findings.label(best) or "the defaults", ranking.means[best], ranking.margins[best]
    if (share := ranking.feasible[best]) < 1:
        if len(ranking.order) == 1:
            return f"{share:.0%} of the runs found a feasible solution."
        return f"No combination is always feasible. Most often, in {share:.0%} of its runs: {name}."
    spread = f" ± {number(margin, 2)}" * bool(margin > 0)
    runs = f"{counted(scores.whole[best].sum(), 'run')} on each of {len(scores.instances)} instances"
    if scores.measure == COST:
        runs = counted(int((~np.isnan(scores.costs[best])).sum()), "run")  # without those that failed
    if scores.measure == COST:
        figure = f"mean cost is {number(mean, 6)}{spread} over {runs}"
        if scores.has_gaps and _reference(findings) == "optimum":
            figure += f", {_above(ranking.mean_of(scores.gaps)[best])}"
    elif scores.measure == GAP:
        figure = f"mean gap to the {_reference(findings)} is {number(mean)}%{spread}, over {runs}"
    else:
        figure = f"mean rank is {number(mean)} of {len(ranking.order):,}, over {runs}"
    return f"Best: {name}. Its {figure}." if len(ranking.order) > 1 else f"The {figure}." * (scores.measure != RANK)


def _lead(findings: Findings) -> str:
    ranking, scores = findings.ranking, findings.scores
    best, rivals = ranking.best, [place for place in ranking.order[1:].tolist() if ranking.tied[place]]
    second = rivals[0] if rivals else int(ranking.order[1])
    behind, name = ranking.behind.mean[second], findings.label(second) or "the defaults"
    lead = f"by {_amount(findings, behind)}"
    if scores.measure == COST and ranking.means[best] and math.isfinite(ranking.means[best]):
        lead += f" ({number(100 * behind / abs(ranking.means[best]), 2)}%)"
    standing = f"is behind {lead}" if behind > 0 else "does just as well"
    if ranking.feasible[second] < 1:
        standing = f"is feasible in {ranking.feasible[second]:.0%} of its runs"
    if not rivals and ranking.stopped[second]:
        return f"The race left no other that is likely to be clearly better. The next, {name}, {standing}."
    if not rivals and behind < ranking.behind.margin[second]:
        standing += f", give or take {number(ranking.behind.margin[second], 2)}"
        return f"Run against run, it wins clearly more often than any other. The next, {name}, {standing}."
    if not rivals:
        return f"It is clearly better than every other. The next, {name}, {standing}."
    equals = int((ranking.means == ranking.means[best]).sum()) - 1
    if equals and math.isfinite(ranking.means[best]) and not ranking.behind.error[second]:
        cheapest = ", and none with fewer evaluations" * bool(np.ptp(ranking.evaluations))
        return f"{counted(equals, 'other combination')} reached exactly the same mean{cheapest}."
    if (made := scores.whole[best].sum()) < (least := ranking.replications_for_a_test) and not scores.race:
        return (
            f"The next, {name}, {standing}. With {counted(made, 'replication')}, a test among "
            f"{len(ranking.order):,} combinations finds only huge differences; use at least {least}."
            + " `compare --ranks` tests across the instances."
            * (len(scores.instances) >= FEW_REPLICATIONS)
        )
    others = f"{counted(len(rivals), 'other combination')} cannot be told from it."
    needed = ranking.replications_to_tell(second)
    advice = f"; it would take about {needed:,} replications to show that" if needed and needed < 1e5 else ""
    return f"{others} The next, {name}, {standing}{advice}."


def _factors(findings: Findings) -> list[str]:
    def matters(effect: Effect) -> str:
        best, worst = (effect.level(place) for place in (effect.means.argmin(), effect.means.argmax()))
        share = f"{effect.explained:.0%}" if effect.explained >= 0.005 else "under 1%"
        spread = f" ± {number(effect.margin, 2)}" * bool(findings.scores.race and effect.margin > 0)
        amount = f" by {_amount(findings, effect.effect, spread)}" * bool((findings.ranking.feasible == 1).all())
        verdict = f"{_subject(effect)} matters, and explains {share} of the variation"
        return f"{verdict}: on average {best} beats {worst}{amount}."

    shown = [effect for effect in findings.effects if effect.is_shown]
    if len(findings.effects) == 1 and len(findings.effects[0].levels) == len(findings.ranking.order):
        is_news = shown and len(findings.ranking.order) > 2 and findings.ranking.tied.all()  # else the ranking says it
        return [f"Still, {shown[0].name} matters: its values differ by more than chance."] if is_news else []
    lines = [matters(effect) for effect in shown[:FACTORS_NAMED]]
    if len(shown) > FACTORS_NAMED:
        lines.append(f"These matter less: {some([effect.name for effect in shown[FACTORS_NAMED:]])}.")
    if unproven := [f"{each.name} (explains {each.explained:.0%})" for each in findings.effects if not each.is_shown]:
        if (count := int(findings.scores.shared.sum())) >= FEW_REPLICATIONS:
            return [*lines, f"No effect is shown for {some(unproven)}."]
        cure = "run the same command without --race" if findings.scores.race else "use more replications"
        lines.append(
            f"With {counted(count, 'replication')} shared by all, the data cannot tell whether these matter: "
            f"{some(unproven)}. To find out, {cure}."
        )
    return lines


def _subject(effect: Effect) -> str:
    return f"The choice of {effect.name}" if len(effect.names) > 1 else effect.name


def _race(findings: Findings) -> list[str]:
    if findings.scores.race is None:
        return []
    stored, stopped = findings.experiment.stored, findings.scores.stopped
    return [
        f"The race stopped {np.count_nonzero(stopped):,} of {len(stopped):,} combinations early, "
        f"and made {stored.sum():,} of {stored.size:,} runs ({stored.mean():.0%})."
    ]


def _unequal_budgets(findings: Findings) -> str | None:
    budgets, best = findings.experiment.budgets, findings.ranking.best
    by_instance = ([budgets[place] for place in places] for places in findings.scores.places.T.tolist())
    return next(filter(None, (caution_if_unequal(own, own[best]) for own in by_instance)), None)


def _swamping(findings: Findings) -> str | None:
    if findings.scores.measure != GAP:
        return None
    least = findings.ranking.by_instance(findings.scores.values).min(axis=0)
    names = [name for name, gap in zip(findings.instance_names, least, strict=True) if 100 < gap < math.inf]
    if not names or least.min() > 100:
        return None
    return (
        f"Every mean gap on {some(names)} is over 100%, which outweighs the other instances. Is the optimum "
        "wrong, or near 0? The column mean_rank does not depend on it."
    )


def _above(gap: float) -> str:
    return f"{number(abs(gap))}% {'below' if gap < 0 else 'above'} the optimum"


def _doubtful_optimum(name: str, found: float, optimum: float) -> str | None:
    if not found < optimum - 1e-9 * abs(optimum):
        return None
    hint = " Costs are minimised, so a maximum needs a minus sign." * bool(found < 0 < optimum)
    return f"On {name}, a run reached {found:.10g}, which is below the optimum of {optimum:.10g}.{hint}"
