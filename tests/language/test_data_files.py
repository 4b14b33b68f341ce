"""Files of named columns give the same numbers however they were saved, or are refused with the cause."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from bps_cli import InputError, parse_problem

VALUES = [57.48, 46.5, 1033.61, -25.68, 7.0, 12.25]
BERLIN = ZoneInfo("Europe/Berlin")
PLAIN_DAY, SPRING, AUTUMN = datetime(2026, 3, 12, 21), datetime(2026, 3, 28, 23), datetime(2026, 10, 24, 22)
TABLE = "x: start, values: price, kind: step, unit: h"


def hours(first, zone=UTC):
    return [(first.replace(tzinfo=UTC) + timedelta(hours=k)).astimezone(zone) for k in range(len(VALUES))]


def saved(times, spelling="%Y-%m-%dT%H:%M:%S%z", separator=",", mark=".", above="", quote=""):
    rows = [(f"{time:{spelling}}", "ok", str(value).replace(".", mark)) for time, value in zip(times, VALUES)]
    lines = [separator.join(quote + cell + quote for cell in row) for row in [("start", "note", "price"), *rows]]
    return above + "\n".join(lines) + "\n"


@pytest.fixture
def read(tmp_path, source):
    """The values of some formulas, with `content` as the file of the table `price` or of the data `lab`."""

    def read(content, formulas, name="f.csv", **keys):
        if content is not None:
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        keys = {
            key: f"{{{'price' if key == 'tables' else 'lab'}: {{file: {name}, {text}}}}}" for key, text in keys.items()
        }
        constants = "".join(f"\n  c{k}: {formula}" for k, formula in enumerate(formulas))
        return list(map(float, parse_problem(source(constants=constants, **keys), folder=tmp_path).constants.values()))

    return read


PRICES = [f"price({k + share})" for k in range(len(VALUES)) for share in (0, 0.999)]
TWICE = [value for value in VALUES for _ in range(2)]
SAVINGS = {
    "ISO with an offset": saved(hours(PLAIN_DAY)),
    "ISO without": saved(hours(PLAIN_DAY), "%Y-%m-%d %H:%M"),
    "Z": saved(hours(PLAIN_DAY), "%Y-%m-%dT%H:%M:%S.000Z"),
    "German": saved(hours(PLAIN_DAY), "%d.%m.%Y %H:%M", ";", ",").encode("cp1252"),
    "day first": saved(hours(PLAIN_DAY), "%d/%m/%Y %H:%M"),
    "month first": saved(hours(PLAIN_DAY), "%m/%d/%y %I:%M %p"),
    "year first with slashes": saved(hours(PLAIN_DAY), "%Y/%m/%d %H:%M"),
    "month names": saved(hours(PLAIN_DAY), "%d-%b-%Y %H:%M", "\t"),
    "quoted decimal commas": saved(hours(PLAIN_DAY), "%b %d, %Y %H:%M", mark=",", quote='"'),
    "tabs in UTF-16": saved(hours(PLAIN_DAY), separator="\t", mark=",").encode("utf-16"),
    "spaces": saved(hours(PLAIN_DAY), "%Y-%m-%d %H:%M", " "),
    "titles": saved(hours(PLAIN_DAY), above="Day-ahead prices, 2026\nExported,2026-03-14,3\n\n") + "Source: made up\n",
    "a row of units": saved(hours(PLAIN_DAY)).replace("price\n", "price\n,,EUR/MWh\n"),
    "newest first": "\n".join(["start,note,price", *saved(hours(PLAIN_DAY)).split("\n")[:0:-1]]),
    "the end of a day": saved(hours(PLAIN_DAY), "%Y-%m-%d %H:%M").replace("13 00:00", "12 24:00"),
    "clocks go forward": saved(hours(SPRING, BERLIN)),
    "clocks go back": saved(hours(AUTUMN, BERLIN)),
    "zone names": saved(hours(AUTUMN, BERLIN), "%d.%m.%Y %H:%M %Z"),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_price_file_however_it_was_saved(read, saving):
    assert read(SAVINGS[saving], PRICES, tables=TABLE) == TWICE
    assert read(None, ["sum(lab.start)", "sum(lab.price)"], data="unit: min") == pytest.approx([900, sum(VALUES)])


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
def test_local_times_across_a_clock_change_need_their_zone(read, first):
    content = saved(hours(first, BERLIN), "%Y-%m-%d %H:%M")
    assert read(content, PRICES, tables=f"{TABLE}, timezone: Europe/Berlin") == TWICE
    with pytest.raises(InputError, match=r"(?s)f\.csv:\d: an hour is (skipped|repeated).*daylight-saving.*timezone"):
        read(content, PRICES, tables=TABLE)


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("March")
    for row in [
        ["Prices"],
        [],
        ["start", "price"],
        *zip((each.replace(tzinfo=None) for each in hours(PLAIN_DAY)), VALUES),
    ]:
        sheet.append(row)
    book.save(tmp_path / "f.xlsx")
    assert read(None, PRICES, "f.xlsx", tables="sheet: March, unit: h, kind: step") == TWICE
    with pytest.raises(InputError, match="use one of: Sheet, March"):
        read(None, PRICES, "f.xlsx", tables=f"{TABLE}, sheet: April")
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read((tmp_path / "f.xlsx").read_bytes()[:-99], PRICES, "f.xlsx", tables=TABLE)


def test_headers_in_any_letter_case_and_rows_with_any_label(read):
    content = "ID,TIME\nA0,10:00\n1,09:00\n2,11:00\n3,12:00\nB4,13:00\n"
    assert read(content, ["sum(lab.time)"], data="unit: h") == [10]


@pytest.mark.parametrize("gap", ["", "NA", "NaN"])
def test_sums_leave_missing_values_out(read, gap):
    content = f"Run 3\ntime;Temp (°C);who\n2;{gap};Ann\n1;20,5;Bo\n1;21;Bo\n"
    formulas = ["sum(lab.temp*lab.time)", "sum(lab.time[i] + lab.temp[i] for i in 1..3)", "sum(lab.time)"]
    assert read(content, formulas, data='columns: {temp: "Temp (°C)"}') == [41.5, 43.5, 4]


@pytest.mark.parametrize(
    ("content", "formula", "keys", "message"),
    [
        (
            saved(hours(datetime(2026, 3, 2, 21)), "%d/%m/%Y %H:%M"),
            "price(1)",
            {"tables": TABLE},
            "day first or month first",
        ),
        (saved(hours(PLAIN_DAY)), "price(1)", {"tables": "x: start, values: price"}, "add unit: h"),
        ("start,price\n2026-03-02,1\n2026-03-03,2\n", "price(1)", {"tables": "kind: step"}, "add unit: h"),
        (saved(hours(PLAIN_DAY)), "price(1)", {"tables": TABLE.replace(": price", ": prize")}, "did you mean 'price'"),
        (saved(hours(PLAIN_DAY)).replace("46.5", ""), "price(1)", {"tables": TABLE}, "f.csv:3: 'price' is missing"),
        (saved(hours(PLAIN_DAY)).replace("T22", "T21"), "price(1)", {"tables": TABLE}, "f.csv:3: .* repeats"),
        (saved(hours(PLAIN_DAY)).replace("-13T01", "-33T01"), "price(1)", {"tables": TABLE}, "f.csv:6: .* not a date"),
        ("time,A\n1,2\n2,\n", "lab.A[2]*[1, 2] @ [1, 1] + max(lab.B)", {"data": ""}, "no column 'B'"),
        ("time,A\n1,2\n2,x\n", "sum(lab.A)", {"data": ""}, "f.csv:3: 'x' is not a number"),
        ("time,A\n1,2,5\n2,3\n3,4\n", "sum(lab.A)", {"data": ""}, "f.csv:2: this row has more cells"),
        ("time\tA\n1\t1,225\n2\t1,100\n", "sum(lab.A)", {"data": ""}, "decimals or thousands"),
        ("time,A\nabout 1,2\n2,3\n3,4\n", "sum(lab.time)", {"data": ""}, "f.csv:2: 'about 1' is not a number"),
        ("time,A\n1,2\n#REF!,3\n3,4\n", "sum(lab.time)", {"data": ""}, "f.csv:3: '#REF!' is not a number"),
        ("id,time,A\na,1,2\nb,2,3\nc,x,4\n", "sum(lab.time)", {"data": ""}, "f.csv:4: 'x' is not a number"),
        (saved(hours(PLAIN_DAY), "%H:%M"), "sum(lab.start)", {"data": "unit: h"}, "f.csv:5: .* midnight"),
        (saved(hours(SPRING), "%y-%m-%d %H:%M"), "price(1)", {"tables": TABLE}, "year could be first or last"),
        ("start,price\nDec 31,1\nJan 1,2\n", "price(1)", {"tables": TABLE}, "new year"),
        ("start,price\nFeb 28,1\nMar 1,2\n", "price(1)", {"tables": TABLE}, "end of February"),
        ("start,price\n2026-03-02,1\n14:00,2\n", "price(1)", {"tables": TABLE}, "no year or no day"),
        ("start,price\n00:00-01:00,1\n01:00-02:00,2\n02:00-03:00,2\n", "price(1)", {"tables": TABLE}, "an interval"),
    ],
    ids=lambda each: each if isinstance(each, str) and "\n" not in each else "",
)
def test_a_doubt_is_named(read, content, formula, keys, message):
    with pytest.raises(InputError, match=message):
        read(content, [formula], **keys)
