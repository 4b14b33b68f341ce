"""Suggest what a misspelt word was meant to be."""

import unicodedata
from collections.abc import Iterable
from itertools import islice

_MOST_LISTED = 20
_MOST_COMPARED = 2000


def _folded(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold()[:80]


def closest(word: str, known: Iterable[str], *, cutoff: float = 0.6) -> str | None:
    """The known word most like this one, ignoring case, if any is at least `cutoff` alike."""
    from difflib import get_close_matches  # only mistakes pay for the import

    by_folded = {_folded(candidate): candidate for candidate in reversed(list(islice(known, _MOST_COMPARED)))}
    matches = get_close_matches(_folded(word), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """A fix for an unknown word: the nearest known one, else `otherwise`, else a list of them."""
    words = list(known)
    if match := closest(word, words):
        return f"did you mean {match!r}?"
    more = ", ..." if len(words) > _MOST_LISTED else ""
    return otherwise or f"use one of: {', '.join(words[:_MOST_LISTED])}{more}"
