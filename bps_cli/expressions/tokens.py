"""Split the text of an expression into numbers, names and operators."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

MAX_LENGTH = 100_000


class ExpressionError(ValueError):
    """Why a text is not an expression, and what to write instead."""

    def __init__(self, cause: str, fix: str) -> None:
        super().__init__(cause)
        self.cause, self.fix = cause, fix


class Token(NamedTuple):
    kind: Literal["number", "name", "operator", "end"]
    text: str


MINUS_SIGNS = "−–—‐‑‒﹣－"

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("≤⩽", "<=")
    | dict.fromkeys("≥⩾", ">=")
    | {"≠": "!=", "∞": " .inf "}
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_EXPONENT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
# Combining accents are not word characters, but a dotted or barred letter is a fine name.
_WORD = r"[^\W\d][\w\u0300-\u036f]*"
_NAME = re.compile(_WORD)
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<number> (?:[0-9]+(?:_[0-9]{{3}})*(?:\.(?!\.))?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)? | \.(?:inf|Inf|INF)\b )
      | (?P<name> {_WORD}(?:\.{_WORD})? )
      | (?P<operator> \*\* | \.\. | [<>=!]= | [-+*/^(),<>@\[\]] )
      | (?P<stray> =[<>] | \S )
    )""",
    re.VERBOSE,
)
_STRAY_FIXES = {
    "=": "write == to compare; a formula is only the right-hand side",
    "=<": "write <=",
    "=>": "write >=",
    "|": "write abs(x) for |x|",
    "%": "write a percentage as a fraction, such as 0.05",
    "°": "write an angle in degrees as deg2rad(30)",
    "√": "write sqrt(x)",
    "'": "write a time derivative as rate(x)",
    "#": "put a space before a comment's #",
    "&": "write each constraint on its own line",
    ".": "a dot belongs in a number, or between a phase and one of its names",
    ":": "write a range as 1..3",
    ";": "write a matrix by rows, as [[1, 2], [3, 4]]",
    **dict.fromkeys("{}", "group with round brackets"),
    **dict.fromkeys('"“”‘’', "remove the quotation marks"),
}


def is_name(text: str) -> bool:
    return bool(_NAME.fullmatch(text)) and not _EXPONENT.search(text)


def tokenize(text: str) -> list[Token]:
    """The tokens, closed by an `end` token. Typeset signs, such as × or a raised 2, read as their plain forms."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"the expression is longer than {MAX_LENGTH:,} characters", "split it into definitions")
    return [*map(_token, _matches(text)), Token("end", "")]


def names_in(text: str) -> set[str]:
    """Those that `tokenize` would find, with dotted ones taken apart. The text need not be an expression."""
    return {part for match in _matches(text) if match["name"] for part in match["name"].split(".")}


def _matches(text: str) -> Iterator[re.Match[str]]:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY)
        text = _EXPONENT.sub(lambda raised: f"^({raised[0].translate(_SUPERSCRIPTS)})", text)
    return _TOKEN.finditer(text.rstrip())


def _token(match: re.Match[str]) -> Token:
    if text := match["name"]:
        return Token("name", text)
    if text := match["operator"]:
        return Token("operator", "^" if text == "**" else text)
    if text := match["number"]:
        if text.lower() == ".inf":
            return Token("number", "inf")
        if math.isinf(float(text)):
            raise ExpressionError("a number is too large to represent", "keep numbers below 1e308, or write inf")
        return Token("number", text)
    stray = match["stray"]
    fix = _STRAY_FIXES.get(stray, "use numbers, names, + - * / ^ @ and brackets")
    raise ExpressionError(f"unexpected {stray!r}", fix)
