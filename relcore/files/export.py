"""Results as CSV, xlsx and JSON. Users' text stays text in a spreadsheet."""

from __future__ import annotations

import csv
import io
import json
import math
from pathlib import Path
from typing import Any

from relcore.errors import require_known
from relcore.files import storage
from relcore.formatting import printable
from relcore.results.base import Exportable


def _rows(result: Exportable) -> list[list[Any]]:
    def cell(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else value
        return printable(value) if isinstance(value, str) else value

    frame = result.to_frame().reset_index()
    about = {
        name: getattr(result, name)
        for name in ("method", "seed", "calls")
        if hasattr(result, name) and name not in frame
    }
    frame = frame.assign(**about).astype(object)
    return [[cell(value) for value in row] for row in (frame.columns, *frame.itertuples(index=False))]


def _csv(result: Exportable) -> bytes:
    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    text = io.StringIO()
    csv.writer(text).writerows([inert(value) for value in row] for row in _rows(result))
    return text.getvalue().encode("utf-8-sig")  # the mark tells Excel that this is UTF-8


def _xlsx(result: Exportable) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    file = io.BytesIO()
    sheet = book.active
    sheet.title = "Results"
    sheet.freeze_panes = "B2"
    for line, row in enumerate(_rows(result), 1):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(line, column, str(value) if value in (math.inf, -math.inf) else value)
            if isinstance(cell.value, str):
                cell.data_type = "s"
            sheet.column_dimensions[cell.column_letter].width = 16
    book.save(file)
    return file.getvalue()


def _json(result: Exportable) -> bytes:
    return json.dumps({"format": 1} | result.to_dict(), indent=2, allow_nan=False).encode()


WRITERS = {".csv": _csv, ".xlsx": _xlsx, ".json": _json}


def writer_for(path: storage.FilePath) -> Any:
    suffix = Path(path).suffix.lower()
    require_known("file type", WRITERS, suffix)
    return WRITERS[suffix]


def export(result: Exportable, path: storage.FilePath) -> None:
    storage.write_bytes(path, writer_for(path)(result))
