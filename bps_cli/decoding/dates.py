"""A column of dates and times as the time since the earliest. Where it could mean two things, it is refused."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from statistics import mode

import numpy as np

from bps_cli.arrays import Array
from bps_cli.decoding.numerals import CellError
from bps_cli.records import record

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d{{1,4}}([-./]) ?\d\d?\1 ?\d{{1,4}}|\d\d?[-. ]+{_MONTH}[-, ]+\d\d"
    rf"|{_MONTH} \d|\d{{8}}T\d|\d\d?:\d\d)",
    re.IGNORECASE,
)
_DAY_AND_MONTH = re.compile(r"(?:[A-Za-z]{3,9},? )?(\d\d?)([-./]) ?(\d\d?)\2 ?(\d{2,4})")
_END_OF_DAY = re.compile(r"(?<=[T ])24(?=:00(?::00)?(?![:\d]))")
# Hours ahead of UTC, of the abbreviations that mean one thing in the data of grids and loggers.
_ZONES = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "UTC": 0, "GMT": 0}
_HOUR = timedelta(hours=1)
# Fills in what a cell leaves out: a leap year that no data are from.
_UNSTATED = datetime(2400, 1, 1)
# Clocks change on a Sunday of these months, before this hour.
_MONTHS_OF_CHANGE, _LATEST_CHANGE = (3, 4, 9, 10, 11), 4
_ISO = "write the dates year first, as in 2026-03-02 14:00"
_GIVE_A_ZONE = "name the clock, as in timezone: Europe/Berlin, or timezone: UTC if it never changes"


@record
class Clock:
    """`seconds` in the unit that times are wanted in, and the `zone` of those that state no offset."""

    seconds: float | None = None
    zone: tzinfo | None = None


def known_zone(name: str) -> tzinfo | None:
    import zoneinfo

    with suppress(KeyError, ValueError, OSError):
        return UTC if name.upper() == "UTC" else zoneinfo.ZoneInfo(name)
    return None


def looks_like_date(cell: str) -> bool:
    return bool(_DATE.match(cell))


def elapsed(cells: Sequence[str], clock: Clock) -> Array:
    """NaN for an empty cell. Raises `CellError`."""
    rows = [row for row, cell in enumerate(cells) if cell]
    if clock.seconds is None:
        raise CellError(rows[0], f"{cells[rows[0]]!r} is a date or a time of day", "say what to count in: add unit: h")
    day_first = _is_day_first(cells)
    times = [_parsed(cells[row], row, day_first) for row in rows]
    _refuse_intervals(cells, times, rows)
    _refuse_partial_dates(times, rows)
    if clock.zone:
        times = _in_zone(times, rows, clock.zone)
    elif all(time.tzinfo is None for time in times):
        _refuse_clock_changes(times, rows)
    for row, time in zip(rows, times):
        if (time.tzinfo is None) != (times[0].tzinfo is None):
            raise CellError(row, "some times have an offset from UTC and others have none", _GIVE_A_ZONE)
    result, first = np.full(len(cells), np.nan), min(times)
    result[rows] = [(time - first).total_seconds() / clock.seconds for time in times]
    return result


def _is_day_first(cells: Sequence[str]) -> bool:
    """A number above twelve shows which comes first, and so do dots, which no month-first custom has."""
    found = [(row, match) for row, cell in enumerate(cells) if (match := _DAY_AND_MONTH.match(cell))]
    _refuse_short_years(found)
    day_first, month_first = (next((row for row, match in found if int(match[k]) > 12), None) for k in (1, 3))
    if day_first is not None and month_first is not None:
        cause = (
            f"the column mixes day-first and month-first dates, as in {cells[day_first]!r} and {cells[month_first]!r}"
        )
        raise CellError(max(day_first, month_first), cause, _ISO)
    if day_first is not None or month_first is not None:
        return month_first is None
    if len({match[0] for _, match in found}) > 1 and found[0][1][2] != ".":
        row = next((row for row, match in found if int(match[1]) != int(match[3])), None)
        if row is not None:
            raise CellError(row, f"{cells[row]!r} is ambiguous: it could be day first or month first", _ISO)
    return bool(found)


def _refuse_short_years(found: list[tuple[int, re.Match[str]]]) -> None:
    """In 26-03-30 the year may be first. It is taken to be last unless that number changes more than the others."""
    first, middle, last = ({match[k] for _, match in found} for k in (1, 3, 4))
    if found and all(len(each) == 2 and int(each) <= 31 for each in last) and len(last) > len(first):
        row, match = found[0]
        if len(last) >= len(middle) and all(int(each) <= 12 for each in middle):
            raise CellError(row, f"{match[0]!r} is ambiguous: the year could be first or last", _ISO)


def _refuse_intervals(cells: Sequence[str], times: list[datetime], rows: list[int]) -> None:
    """The end of 01:00-02:00 reads as an offset from UTC, which then moves on with the time."""
    offsets = [time.utcoffset() or timedelta() for time in times]
    lengths = [-offset - timedelta(hours=time.hour, minutes=time.minute) for time, offset in zip(times, offsets)]
    moved = [k for k in range(1, len(times)) if offsets[k] != offsets[k - 1] and lengths[k] == lengths[k - 1]]
    if len(moved) > len(times) / 2:
        raise CellError(rows[0], f"{cells[rows[0]]!r} is an interval, not a time", "keep only its start")


def _refuse_partial_dates(times: list[datetime], rows: list[int]) -> None:
    """Times without a day, and days without a year, are in doubt where they may have come round again."""
    if not (partial := [time.year == _UNSTATED.year for time in times]).count(True):
        return
    if not all(partial):
        raise CellError(rows[partial.index(not partial[0])], "some of the times have no year or no day", _ISO)
    times = [time.replace(tzinfo=None) for time in times]
    within_a_day = max(times) - _UNSTATED <= 24 * _HOUR
    half, turn = (12 * _HOUR, "midnight") if within_a_day else (timedelta(days=183), "the new year")
    steps = [later - earlier for earlier, later in pairwise(times)]
    for row, step in zip(rows[1:], steps):
        if abs(step) >= half and min(steps) < timedelta():
            raise CellError(row, f"the times may pass {turn} here, but they do not give the whole date", _ISO)
    leap_day = _UNSTATED.replace(month=2, day=29)
    if min(times) < leap_day < max(times) and all(time.date() != leap_day.date() for time in times):
        raise CellError(rows[0], "the dates pass the end of February, but have no year to give its length", _ISO)


def _parsed(cell: str, row: int, day_first: bool) -> datetime:
    text, late = _END_OF_DAY.subn("00", cell)
    with suppress(ValueError, OverflowError):
        return datetime.fromisoformat(text) + timedelta(days=late)
    from dateutil import parser  # only other spellings pay for the import

    # In "GMT+1" the library follows POSIX, where that is an hour behind.
    text = re.sub(r"(?:UTC|GMT)(?=[-+]\d)", "", text)
    with suppress(ValueError, OverflowError, Warning), warnings.catch_warnings():
        warnings.simplefilter("error")  # of an abbreviation that it does not know
        zones, order = (
            {name: 3600 * hours for name, hours in _ZONES.items()},
            day_first and bool(_DAY_AND_MONTH.match(text)),
        )
        if looks_like_date(text):
            return parser.parse(text, default=_UNSTATED, dayfirst=order, tzinfos=zones) + timedelta(days=late)
    raise CellError(row, f"{cell[:40]!r} is not a date", _ISO)


def _in_zone(times: list[datetime], rows: list[int], zone: tzinfo) -> list[datetime]:
    """In UTC. In the hour that comes twice, the order of the rows tells which is meant."""
    found: list[datetime] = []
    falling = times[-1].replace(tzinfo=None) < times[0].replace(tzinfo=None)
    for row, time in zip(rows, times):
        early, late = (time.replace(tzinfo=time.tzinfo or zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        if late < early:
            raise CellError(row, f"{time} does not exist in {zone}: the clocks skip that hour", "check the time zone")
        if falling:
            found.append(early if found and late >= found[-1] else late)
        else:
            found.append(late if found and early <= found[-1] else early)
    return found


def _refuse_clock_changes(times: list[datetime], rows: list[int]) -> None:
    """An hour that is skipped or repeated when clocks change may be that, or a gap or a second reading."""
    steps = [later - earlier for earlier, later in pairwise(times)]
    usual = mode(filter(None, steps)) if any(steps) else _HOUR
    repeats = sum(not step for step in steps) > len(steps) / 4
    for row, time, step in zip(rows[1:], times[1:], steps):
        at_night = time.weekday() == 6 and time.month in _MONTHS_OF_CHANGE and time.hour <= _LATEST_CHANGE
        if at_night and abs(usual) <= _HOUR and abs(step - usual) == _HOUR and not (repeats and not step):
            cause = f"an hour is {'skipped' if abs(step) > _HOUR else 'repeated'} here, as at a daylight-saving change"
            raise CellError(row, f"{cause}, but the times have no offset from UTC", _GIVE_A_ZONE)
