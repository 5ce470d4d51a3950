"""An .xlsx workbook as the CSV that its one sheet of numbers would be saved as, so that every reader takes it."""

import csv
import io
import re
import warnings
import zipfile
from typing import Any

from ghc_ray.errors import InputError, either

MAX_CELLS = 25_000_000
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_POINTED, _GROUPED = re.compile(r"-?\d+\.\d+"), re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def as_csv(content: bytes, max_bytes: int) -> bytes:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles
            sheets = _sheets(content, max_bytes)
    except InputError:
        raise
    except Exception:  # the library has no error of its own for damage
        raise InputError("this is an archive or a damaged workbook; save it as CSV or .xlsx") from None
    filled = {name: rows for name, rows in sheets.items() if any(rows)}
    numeric = {name: rows for name, rows in filled.items() if sum(map(_has_numbers, rows)) > 1} or filled
    if len(numeric) > 1:
        raise InputError(f"the data could be on the sheet {either(numeric)}; save that one alone")
    rows, text = next(iter(numeric.values()), []), io.StringIO()
    texts = [cell for row in rows for cell in row if isinstance(cell, str) and _POINTED.fullmatch(cell)]
    if texts and all(map(_GROUPED.fullmatch, texts)):
        raise InputError(
            f"the text {texts[0]!r} may hold a decimal mark or a thousands separator; store it as a number"
        )
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")


def _sheets(content: bytes, max_bytes: int) -> dict[str, list[tuple[Any, ...]]]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(each.file_size for each in archive.infolist()) > max_bytes:
        raise InputError(f"unpacked, the workbook is larger than the limit of {max_bytes >> 30} GiB")
    for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
        if found := _UNCOMPUTED.search(archive.read(name)):
            raise InputError(f"the formula in {found[1].decode()} has no value yet; open the workbook and save it")
    sheets, cells = dict[str, list[tuple[Any, ...]]](), 0
    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs state them wrongly
            rows = sheets[sheet.title] = []
            for row in sheet.iter_rows(values_only=True):
                if (cells := cells + 1 + len(row)) > MAX_CELLS:
                    raise InputError(f"the workbook has more than {MAX_CELLS:,} cells; save it as CSV")
                rows.append(tuple(row) if any(cell is not None for cell in row) else ())
            width = max(map(len, rows), default=0)
            rows[:] = (
                [row and row + (None,) * (width - len(row)) for row in rows] if width * len(rows) < MAX_CELLS else rows
            )
    return sheets


def _has_numbers(row: tuple[Any, ...]) -> bool:
    return any(isinstance(cell, int | float) for cell in row)
