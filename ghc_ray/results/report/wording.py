"""Numbers and lists as a conclusion writes them."""


def number(value: float, digits: int = 3) -> str:
    """Return a number with so many significant digits, or a large one in full."""
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:,.{digits}g}"


def some(names: list[str]) -> str:
    """Join the first five names, and count the rest."""
    return "; ".join(names[:5]) + f"; and {len(names) - 5:,} more" * (len(names) > 5)
