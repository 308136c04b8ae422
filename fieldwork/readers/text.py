"""A file's bytes become text."""

import re

from . import limits
from .errors import InputError, quote

_MARKS = (
    (b"\xef\xbb\xbf", "utf-8-sig"),
    (b"\xff\xfe\x00\x00", "utf-32"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949"]


def refuse_oversized(content: bytes) -> None:
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"The file is larger than {limits.FILE_BYTES // 1024**2} MB. Split it into parts.")


def decode_text(content: bytes, encoding: str) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its code page had to be guessed."""
    refuse_oversized(content)
    declared = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    head = content[:400]
    if not declared and head.count(0) > len(head) / 3:
        declared = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    notes: tuple[str, ...] = ()
    try:
        text = content.decode(declared or "utf-8")
    except (UnicodeError, LookupError, ValueError):
        if declared:
            raise InputError(
                f"The file is not {quote(declared)} text. Save it again as UTF-8.", setting="encoding"
            ) from None
        guess = _guess_code_page(content)
        text = content.decode(guess, errors="replace")
        notes = (f"The file is not UTF-8 and was read as {guess}. If names look wrong, set the encoding.",)
    return text.rstrip("\x1a"), notes  # the end-of-file mark of older data collectors


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    matches = list(from_bytes(content[:200_000], cp_isolation=_CODE_PAGES))
    # A few accents or degree signs among digits fit many code pages, and say nothing against the commonest.
    if not matches or not re.search(rb"[\x80-\xff]{3}", content):
        return _CODE_PAGES[0]
    return matches[0].encoding
