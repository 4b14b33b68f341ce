"""Bytes to text, for every file that people edit by hand or save from another program."""

import codecs
import os
import re
import unicodedata

from bps_cli.errors import InputError, Mistake

MEBIBYTE = 2**20

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook, document or zip archive",
    b"\xd0\xcf\x11\xe0": "an Office workbook or document",
    b"\x89HDF": "an HDF5 file",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "rich text",
}
_INVISIBLE = "[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
_WIDE_SPACE = "[\u00a0\u2000-\u200a\u202f\u205f\u3000]"
_NOT_IN_WINDOWS_1252 = "[\udc81\udc8d\udc8f\udc90\udc9d]"
_OTHER_LINE_BREAK = "[\x85\u2028\u2029]"


def read_text(path: str | os.PathLike[str], *, limit: int, exact_words: bool = False) -> str:
    """The decoded contents of a file of at most `limit` bytes; see `decode`."""
    label = os.fspath(path)
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(Mistake("there is no such file", label, fix="check the name and the folder")) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(Mistake(f"cannot read it: {reason}", label, fix="name a readable file")) from None
    return decode(data, label=label, limit=limit, exact_words=exact_words)


def decode(source: str | bytes, *, label: str, limit: int, exact_words: bool = False) -> str:
    """Text with plain spaces, `\\n` line ends, composed accents and no invisible marks. Raises `InputError`.

    Bytes that are not UTF-8 are read as Windows-1252. Another code page then keeps its numbers but not its words,
    so `exact_words` refuses what looks like one, except in `#` comments.
    """
    if len(source) > limit:
        cause = f"the file is larger than the limit of {limit / MEBIBYTE:g} MiB"
        raise InputError(Mistake(cause, label, fix="check that this is the right file"))
    text = source if isinstance(source, str) else _decode_bytes(source, label)
    if "\0" in text:
        raise InputError(Mistake("the file is not text", label, fix="save it as plain text in UTF-8"))
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    if text.startswith("```"):  # pasted from Markdown; the fences become blank lines to keep the numbering
        text = re.sub(r"(?m)^```\w* *$", "", text)
    if text.isascii():
        return text
    if exact_words:
        _refuse_other_code_pages(text, label)
    for pattern, replacement in ((_INVISIBLE, ""), (_WIDE_SPACE, " "), (_OTHER_LINE_BREAK, "\n")):
        text = re.sub(pattern, replacement, text)
    return unicodedata.normalize("NFC", re.sub("[\ud800-\udfff]", _from_code_page, text))


def _decode_bytes(data: bytes, label: str) -> str:
    for signature, description in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(Mistake(f"the file is {description}", label, fix="save it as plain text or CSV"))
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_wide_encoding(data)
    if encoding is None:
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        cause = f"the file is not text, or is damaged {encoding.upper()}"
        raise InputError(Mistake(cause, label, fix="save it as plain text in UTF-8")) from None


def _unmarked_wide_encoding(data: bytes) -> str | None:
    """Our files are mostly ASCII, so the places of the zero bytes give the width and the byte order."""
    head = data[:4096]
    pattern = "".join("0" if head[start::4].count(0) > len(head) / 8 else "x" for start in range(4))
    return {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(pattern)


def _refuse_other_code_pages(text: str, label: str) -> None:
    """Western words seldom have three accented letters in a row, while those of other scripts nearly always do."""
    for number, line in enumerate(text.split("\n"), 1):
        runs = re.findall(rf"[^\x00-\x7f\udca0]{{3,}}|{_NOT_IN_WINDOWS_1252}", line.partition("#")[0])
        if re.search("[\udc80-\udcff]", "".join(runs)):
            cause = "this line is in an encoding other than Unicode or Windows-1252"
            raise InputError(Mistake(cause, label, number, fix="save the file as UTF-8"))


def _from_code_page(escaped: re.Match[str]) -> str:
    """Read a byte that was not UTF-8 as Windows-1252."""
    byte = ord(escaped[0]) - 0xDC00
    character = bytes([byte]).decode("cp1252", "replace") if 0x80 <= byte <= 0xFF else "\ufffd"
    return {"\u00a0": " ", "\u00ad": ""}.get(character, character)
