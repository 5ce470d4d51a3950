"""Numbers and lists as a conclusion writes them."""


def number(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:,.{digits}g}"


def some(names: list[str]) -> str:
    return "; ".join(names[:5]) + f"; and {len(names) - 5:,} more" * (len(names) > 5)
