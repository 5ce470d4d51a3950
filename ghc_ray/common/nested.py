"""Outputs that are lists or dicts of numbers, to any depth."""

from typing import Any


def numbers_in(output: Any, label: str = "") -> dict[str, float]:
    """The entries of an output as JSON holds it, by their labels."""
    if not isinstance(output, list | dict):
        return {label: output}
    parts = output.items() if isinstance(output, dict) else enumerate(output)
    return {k: v for key, part in parts for k, v in numbers_in(part, f"{label}, {key}".removeprefix(", ")).items()}
