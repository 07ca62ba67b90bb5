"""Text as it is meant, however it was typed."""

from __future__ import annotations

import re
import unicodedata

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff]")
_BREAKS = re.compile(r"[\t\n\v\f\r\xa0\u2028\u2029\u202f]+")


def tidy(text: str) -> str:
    """Text without what cannot be seen: outer spaces, control characters, and accents stored apart."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _BREAKS.sub(" ", _INVISIBLE.sub("", text)))
    return text.strip()


def squashed(header: str) -> str:
    """A header or key without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())
