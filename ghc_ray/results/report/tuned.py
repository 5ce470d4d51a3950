"""What a tuning shows, in a few sentences."""

import json
import math

import numpy as np

from ghc_ray.common.plain_text import counted, printable
from ghc_ray.results.experiment.budgets import caution_if_unequal
from ghc_ray.results.report.wording import number, some
from ghc_ray.results.storage.manifest import Entry
from ghc_ray.results.tables import label, value_text
from ghc_ray.results.tuning.confirmed import Confirmed
from ghc_ray.results.tuning.findings import TunedFindings
from ghc_ray.results.tuning.gain import LEAST_SAMPLE, PairedGain
from ghc_ray.results.tuning.record import DEFAULTS
from ghc_ray.spaces.ranges import is_number

ROUNDED_WORK = 1.05  # with `work`, budgets may differ by this factor, since K and N are whole
EDGE = 0.03  # the share of a range that counts as its end


def conclusion(findings: TunedFindings) -> list[str]:
    """Return the winner, its gain over the defaults, what matters, and the settings to paste."""
    made, confirmed = findings.costs.stored, findings.confirmed
    if not findings.rounds:
        return ["No run has succeeded." if made and made == findings.costs.failed else "The first round is unfinished."]
    best, tried = findings.order[0], len(findings.order)
    name = label(findings.record.candidates[best].settings, findings.varied)
    if not confirmed:
        progress = f"The tuning is unfinished, with {made:,} of {findings.record.runs:,} runs."
        return [progress, printable(f"Best so far, and not confirmed: {name}."), *_what_matters(findings)]
    if not findings.response.standings.feasible.any():
        return ["No feasible solution was found."]
    lines = [
        f"Best of {tried:,} combinations in {made:,} runs: {name}.",
        _against_the_defaults(findings, confirmed),
        *_rivals(findings, confirmed),
    ]
    pasted = [
        printable(f"{name} = {_in_toml(value)}") for name, value in findings.record.candidates[best].settings.items()
    ]
    return [*map(printable, lines), *_what_matters(findings), "\n".join(["# Settings to paste", *pasted])]


def cautions(findings: TunedFindings) -> list[str]:
    """Return what a reader must know before trusting a tuning's conclusion."""
    failed, found = findings.costs.failed, []
    if findings.confirmed and (unequal := _unequal_work(findings, findings.confirmed.finalists[0])):
        found.append(unequal)
    if findings.confirmed and (edges := _at_an_edge(findings, findings.confirmed.finalists[0])):
        found.append(printable(f"The winner lies at the end of a range, so a wider one may be better: {some(edges)}."))
    if failed and findings.rounds:
        found.append(f"{counted(failed, 'failed run')} counted against their settings, as infeasible ones do.")
    return found


def size(findings: TunedFindings) -> str:
    """Describe what was tuned, in how many runs and on how many instances."""
    record = findings.record
    held_out = f", with {record.held_out:,} held out" * bool(record.held_out)
    instances = f" on {len(record.instances):,} instances{held_out}" * (len(record.instances) > 1)
    return f"A tuning of {', '.join(findings.varied)}, in up to {record.runs:,} runs{instances}"


def _against_the_defaults(findings: TunedFindings, confirmed: Confirmed) -> str:
    winner, entries = confirmed.finalists[0], findings.store.manifest.configurations
    own, theirs = (findings.record.candidates[each].places[confirmed.instances[0]] for each in (winner, DEFAULTS))
    if own is None or theirs is None or own == theirs:
        return "Those are the defaults."
    defaults = "the defaults" + (f" ({text})" if (text := _differences(entries[theirs], entries[own])) else "")
    opening, gain = f"In {_basis(findings, confirmed)}, it", confirmed.gain(winner)
    if (shares := [confirmed.feasible(each) for each in (winner, DEFAULTS)]) != [1, 1]:
        opening += f" gave a feasible result in {shares[0]:.0%}, and {defaults} in {shares[1]:.0%}"
        if shares[0] != shares[1]:
            opening += _verdict(
                confirmed.is_clearly_better(winner, DEFAULTS), confirmed.is_clearly_better(DEFAULTS, winner)
            )
        if not gain.pairs:
            return f"{opening}."
        opening, defaults = f"{opening}. In the {counted(gain.pairs, 'pair')} where both did, it", "the defaults"
    margin = gain.margin(confirmed.level)
    if not gain.mean and not margin > 0:
        return f"{opening} reached the same costs as {defaults}."
    lead = f"gains {_amount(gain)} against {defaults}"
    amount = f"{opening} {lead if gain.mean > 0 else f'is behind {defaults} by {_amount(gain)}'}"
    if math.isnan(margin):
        return f"{amount}. That is too few runs for an interval."
    low, high = (_end(gain.mean + each, margin) + "%" * gain.is_percent for each in (-margin, margin))
    verdict = _verdict(gain.mean > margin, gain.mean < -margin) * (shares[0] == shares[1])
    advice = " Keep the defaults." * (gain.mean < 0 and shares[0] <= shares[1])
    return f"{amount}. The 95% interval of the gain is {low} to {high}{verdict}.{advice}"


def _end(value: float, margin: float) -> str:
    """Write an end of an interval to two digits of its margin. One that would look like 0 shows its first digit."""
    decimals = max(0, 1 - math.floor(math.log10(margin or abs(value))))
    return f"{value:,.{decimals}f}" if round(value, decimals) else number(value, 1)


def _differences(defaults: Entry, winner: Entry) -> str:
    """Name the defaults' settings where they are not the winner's."""
    stated, other = (each.settings | dict.fromkeys(each.calibrated, "calibrated") for each in (defaults, winner))
    return label(stated, [name for name in stated if stated[name] != other.get(name)])


def _verdict(is_better: bool, is_worse: bool) -> str:
    if is_worse:
        return ", so the defaults are better"
    return ", so it is better" if is_better else ", so it is not shown to be better"


def _basis(findings: TunedFindings, confirmed: Confirmed) -> str:
    record, runs, seen = findings.record, len(confirmed.instances), np.unique(confirmed.instances).tolist()
    if not record.held_out:
        return f"{runs:,} fresh replications" + f" on the same {len(seen):,} instances" * (len(seen) > 1)
    names = f" ({some([record.instances[each] for each in seen])})" * (len(seen) <= 5)
    alone = ", too few to speak for others" * (len(seen) < LEAST_SAMPLE)
    return f"{runs:,} paired runs on {counted(len(seen), 'held-out instance')}{names}{alone}"


def _amount(gain: PairedGain) -> str:
    if gain.is_percent:
        return f"{number(abs(gain.mean))}% of the cost"
    share = f" ({number(100 * abs(gain.mean / gain.baseline), 2)}%)" if gain.baseline > 0 else ""
    return number(abs(gain.mean)) + share


def _rivals(findings: TunedFindings, confirmed: Confirmed) -> list[str]:
    winner, *others = confirmed.finalists
    upset = "Those runs also chose it over the search's own favourite, so the interval is widened."
    close = [str(rank) for rank, each in enumerate(others, 2) if not confirmed.is_clearly_better(winner, each)]
    tie = f"Those runs cannot tell it from {'ranks' if len(close) > 1 else 'rank'} {' and '.join(close)}."
    return [upset] * confirmed.is_upset + [tie] * bool(close)


def _what_matters(findings: TunedFindings) -> list[str]:
    shown = [f"{each.setting} ({each.explained:.0%})" for each in findings.importances if each.is_shown]
    others = [each.setting for each in findings.importances if not each.is_shown]
    sentences = [f"What matters, by its share of the variation over the sweep: {', '.join(shown)}."] * bool(shown)
    sentences += [f"No effect is shown for {', '.join(others)}."] * bool(others)
    return [printable(" ".join(sentences))] * bool(sentences)


def _unequal_work(findings: TunedFindings, winner: int) -> str | None:
    """Return a caution if budgets differ among the candidates on the first instance, or else against the defaults."""
    budgets, candidates = findings.experiment.budgets, findings.record.candidates
    confirming = findings.confirmed.instances[0] if findings.confirmed else 0
    for instance in (0, confirming):
        places = [each.places[instance] for each in candidates if each.places[instance] is not None]
        own = [budgets[place] for place in places if place is not None and not math.isnan(budgets[place].evaluations)]
        sizes, work = [each.evaluations for each in own], findings.record.work
        if not own or (work and max(sizes) < ROUNDED_WORK * min(sizes)):
            continue
        if caution := caution_if_unequal(own, budgets[candidates[winner].places[instance] or 0]):
            return caution + " Give `work` to compare at equal work." * (not work and not own[0].seconds)
    return None


def _at_an_edge(findings: TunedFindings, winner: int) -> list[str]:
    """Name the settings that matter and lie at an end of their range. An end at 0 or 1 counts as a natural limit."""
    record, drawn = findings.record, findings.record.candidates[winner].drawn

    def is_near_an_end(name: str) -> bool:
        scale = math.log if name in record.logarithmic else float
        low, high = record.bounds[name]
        reach = EDGE * (scale(high) - scale(low))
        return any(abs(scale(drawn[name]) - scale(end)) <= reach for end in (low, high) if end not in (0, 1))

    mattering = [each.setting for each in findings.importances if each.is_shown]
    ranged = [name for name in mattering if name in record.bounds and is_number(drawn.get(name))]
    return [f"{name} = {value_text(drawn[name])}" for name in ranged if is_near_an_end(name)]


def _in_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_in_toml(name)} = {_in_toml(each)}" for name, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_in_toml, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else value_text(value)
