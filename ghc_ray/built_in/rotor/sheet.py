"""Describing a rotor design for an engineer: each process's parameters, workpiece and costs, and violated limits."""

from ghc_ray.built_in.rotor import grids
from ghc_ray.built_in.rotor.model import Rotor
from ghc_ray.built_in.rotor.processes import LIMITS, TERMS, Term
from ghc_ray.built_in.rotor.profiles import Profile, top, volume
from ghc_ray.spaces.legend import decode


def sheet(rotor: Rotor, solution: list[int]) -> str:
    """Return the design as a page of text."""
    design = decode(rotor.legend, solution)
    total, bill, pieces = rotor.books(solution)
    lines, violations = [f"Sequence {design['sequence']}: ${total:,.2f}"], []
    for p, (process, title) in enumerate(grids.TITLES.items()):
        if process not in design["sequence"]:
            continue
        values = [(name, design[f"{process}.{name}"]) for name in grids.PROCESSES[process]]
        shape, grain = Profile(*pieces[p, :6]), pieces[p, 6]
        lines += ["", f"{process + ' ' + title:<32}{bill[p, :TERMS].sum():>10,.2f}"]
        if values:
            lines.append(
                "  " + ", ".join(f"{_words(name)} {value:g} {grids.unit(name)}".rstrip() for name, value in values)
            )
        lines.append(
            f"  leaves radius {shape.r3:.2f} in, height {top(shape):.2f} in, "
            f"volume {volume(shape):.1f} in3, grain {grain:.0f} um"
        )
        for term in Term:
            if bill[p, term]:
                label = _words(term.name) + " penalty" * (term in LIMITS)
                lines.append(f"    {label:<28}{bill[p, term]:>10,.2f}")
        violations += [
            f"  {process} {title}: {_words(term.name)}, by {bill[p, TERMS + term]:.1%}"
            for term in LIMITS
            if bill[p, TERMS + term]
        ]
    return "\n".join([*lines, "", "Violated limits:" if violations else "No limit is violated.", *violations])


def charges(constants: dict[str, float], solution: list[int]) -> dict[tuple[str, str], float]:
    """Return a design's costs in dollars, by process and term."""
    bill = Rotor(constants).books(solution)[1]
    titles = [f"{process} {title}" for process, title in grids.TITLES.items()]
    return {
        (title, _words(term.name)): float(bill[p, term])
        for p, title in enumerate(titles)
        for term in Term
        if bill[p, term]
    }


def _words(name: str) -> str:
    return name.lower().replace("_", " ")
