"""Outputs that are lists or dicts of numbers, to any depth."""

from typing import Any


def numbers_in(output: Any, label: str = "") -> dict[str, float]:
    """Flatten an output of nested lists and dicts into its numbers, each under a label such as "late, 2"."""
    if not isinstance(output, list | dict):
        return {label: output}
    parts = output.items() if isinstance(output, dict) else enumerate(output)
    return {k: v for key, part in parts for k, v in numbers_in(part, f"{label}, {key}".removeprefix(", ")).items()}
