"""The cause and the cure for the slips that people make in a study file."""

import re

_SLIPS = {
    r"[\u00a0\u2007\u2009\u202f\u200b\u3000]": "It has a no-break or invisible space; type it again with plain spaces.",
    r"[\u2018\u2019\u201c\u201d\u201e\u00ab\u00bb]": 'It has curly quotes; write straight ones, as in "tsp".',
    r'"[^"]*\\': "Between double quotes a backslash is an escape; put a Windows path in 'single quotes', or use /.",
    r"[=\[,]\s*(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
    r"=\s*[+-]?\d+,\d+\s*(#|$)": "Write a decimal point, as in 0.9, and no thousands separator.",
    r"[=\[,]\s*[+-]?\.\d": "A number needs a digit before its point, as in 0.9.",
    r"^\s*[\w.]+\s*:": "Write = between a setting and its value.",
    r"[=\[]\s*(?!true|false|inf|nan)[A-Za-z]": 'Text needs quotes, as in "tsp".',
}


def toml_hint(content: str, error: ValueError) -> str:
    """Return a sentence of advice on the line that the error names, or an empty string."""
    lines, place = content.split("\n"), re.search(r"at line (\d+)", str(error))
    line = lines[int(place[1]) - 1] if place else lines[-1]
    return next((f". {cure}" for slip, cure in _SLIPS.items() if re.search(slip, line)), "")
