"""Filling a design's values into a simulator's arguments and input files, where they say {{name}}."""

import codecs
import json
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from ghc_ray.errors import InputError, either, shown, suggestion
from ghc_ray.spaces.description import Outline

SEED, WHOLE_DESIGN = "seed", "design"
_PLACEHOLDER = re.compile(r"\{\{[ \t]*([^{}:\n]+?)[ \t]*(?::([^{}\n]*))?\}\}")  # a name, and perhaps a format
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def names_in(outline: Outline, prefix: str = "") -> Iterator[str]:
    """Yield the names by which a template may call the parts of a design."""
    if not isinstance(outline, dict):
        yield prefix[:-1] or WHOLE_DESIGN
        return
    for name, part in outline.items():
        yield from names_in(part, f"{prefix}{name}.")


def values_in(design: Any, prefix: str = "") -> dict[str, Any]:
    """Return a design, as JSON holds it, as a flat dict by those names."""
    if not isinstance(design, dict):
        return {prefix[:-1] or WHOLE_DESIGN: design}
    return {name: value for key, part in design.items() for name, value in values_in(part, f"{prefix}{key}.").items()}


def check(text: str, names: Collection[str], where: str) -> None:
    """Refuse a placeholder that stands for nothing."""
    for found in (each for each in _PLACEHOLDER.finditer(text) if each[1] not in names):
        hint = suggestion(found[1], names) or f" There are {either(names)}."
        hint = " A seed needs Problem(..., noisy=True)." if found[1] == SEED else hint
        raise InputError(f"{where} has {found[0]}, which is no parameter.{hint}")


def mentions(text: str, names: Collection[str]) -> bool:
    """Return whether the text has a placeholder for any of these names."""
    return any(found[1] in names for found in _PLACEHOLDER.finditer(text))


def filled(text: str, values: Mapping[str, Any]) -> str:
    """Return the text with these values in its placeholders. Braces round any other name stay as they are."""

    def replacement(found: re.Match[str]) -> str:
        try:
            return _as_text(values[found[1]], found[2]) if found[1] in values else found[0]
        except (TypeError, ValueError) as error:
            raise InputError(f"{found[0]} cannot show {shown(values[found[1]])}: {error}") from None

    return _PLACEHOLDER.sub(replacement, text)


def text_of(file: Path) -> tuple[str, str]:
    """Return a file's text and its encoding. Bytes that are not UTF-8, and line ends, pass through unchanged."""
    encoding = _WIDE.get((content := file.read_bytes())[:2], "utf-8")
    try:
        return content.decode(encoding, "surrogateescape"), encoding
    except UnicodeDecodeError:  # it only begins like UTF-16
        return content.decode("latin-1"), "latin-1"


def fill_file(file: Path, values: Mapping[str, Any]) -> None:
    """Fill these values into the file's placeholders, in place."""
    text, encoding = text_of(file)
    file.chmod(file.stat().st_mode | 0o200)  # it is a copy, perhaps of a file that is read-only
    file.write_bytes(filled(text, values).encode(encoding, "surrogateescape"))


def _as_text(value: Any, form: str | None) -> str:
    if isinstance(value, list):
        return " ".join(_as_text(item, form) for item in value)
    return format(value, form) if form else value if isinstance(value, str) else json.dumps(value)
