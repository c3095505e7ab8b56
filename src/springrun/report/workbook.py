"""Every result table in one Excel workbook."""

import io
from collections.abc import Mapping
from datetime import datetime

from springrun.data.schemas import Tables
from springrun.results.folder import Manifest

SHORT = {"stock_recruit": "sr"}  # a sheet's name has room for 31 characters
AS_TEXT = {"strings_to_formulas": False, "strings_to_urls": False, "strings_to_numbers": False}


def workbook(tables: Mapping[str, Tables], data: Manifest) -> bytes:
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(
        buffer, {"in_memory": True, "nan_inf_to_errors": True, "default_date_format": "yyyy-mm-dd", **AS_TEXT}
    ) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # a real time would change the hash
        bold, index = book.add_format({"bold": True}), book.add_worksheet("index")
        index.write_string(
            0,
            0,
            f"springrun results for the dataset {data.dataset}" + (": SIMULATED DATA" if data.simulated else ""),
            bold,
        )
        index.set_column(0, 1, 34)
        sheets = [(stage, name, frame) for stage, own in tables.items() for name, frame in own.items()]
        for line, (stage, name, frame) in enumerate(sheets, 2):
            sheet = book.add_worksheet(f"{SHORT.get(stage, stage)} {name}".strip()[:31])
            index.write_url(line, 0, f"internal:'{sheet.name}'!A1", string=sheet.name)
            index.write_string(line, 1, f"{stage}/{name}.csv".lstrip("/"))
            sheet.write_row(0, 0, frame.columns, bold)
            # Text stays text, even {=...}.
            sheet.add_write_handler(
                str, lambda target, row, column, text, *style: target.write_string(row, column, text, *style)
            )
            for at, row in enumerate(frame.iter_rows(), 1):
                sheet.write_row(at, 0, row)
            sheet.set_column(0, frame.width - 1, 15)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, frame.height, frame.width - 1)
    return buffer.getvalue()
