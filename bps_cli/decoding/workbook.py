"""A sheet of an `.xlsx` workbook as tab-separated text, so that it is read like any other file of columns."""

import datetime
import warnings
import zipfile
from pathlib import Path

from bps_cli.decoding.text import MEBIBYTE, decode, read_text
from bps_cli.errors import InputError, Mistake

MAX_FILE_SIZE = 32 * MEBIBYTE
# A workbook's XML takes about ten times the room of the same cells as CSV.
_MOST_UNPACKED, _MOST_CELLS = 10 * MAX_FILE_SIZE, 5_000_000
_HALF_A_MILLISECOND = datetime.timedelta(microseconds=500)


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def text_of(path: Path, sheet: str) -> str:
    """Of a text file, or of the named sheet or else the first. Raises `InputError`."""
    if not is_workbook(path):
        if sheet:
            raise InputError(Mistake("only an .xlsx file has sheets", str(path), fix="remove 'sheet'"))
        return read_text(path, limit=MAX_FILE_SIZE)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > _MOST_UNPACKED:
                raise _too_large(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it does not know
            return decode(_sheet_text(path, sheet), label=str(path), limit=_MOST_UNPACKED)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the zip and XML readers
        fix = "open it and save it again as .xlsx, or as CSV"
        raise InputError(Mistake(f"cannot be read as a workbook: {error}", str(path), fix=fix)) from None


def _too_large(path: Path) -> InputError:
    return InputError(
        Mistake("the workbook is too large", str(path), fix="copy the columns that you need to a new one")
    )


def _sheet_text(path: Path, name: str) -> str:
    import openpyxl  # slow to import and seldom needed

    with path.open("rb") as file:
        sheets = {each.title: each for each in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets}
        sheet = sheets.get(name) if name else next(iter(sheets.values()))
        if sheet is None:
            raise InputError(Mistake(f"there is no sheet {name!r}", str(path), fix=f"use one of: {', '.join(sheets)}"))
        sheet.reset_dimensions()  # some programs write a wrong extent
        lines, cells = [], 0
        for row in sheet.iter_rows(values_only=True):
            if (cells := cells + 1 + len(row)) > _MOST_CELLS:
                raise _too_large(path)
            lines.append("\t".join(map(_cell_text, row)))
    return "\n".join(lines)


def _cell_text(value: object) -> str:
    """A date is stored as a fraction of days, so its last digits are round-off."""
    if isinstance(value, datetime.datetime):
        return (value + _HALF_A_MILLISECOND).isoformat(timespec="milliseconds")
    if isinstance(value, datetime.timedelta):
        return _cell_text(datetime.datetime(2000, 1, 1) + value)
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
