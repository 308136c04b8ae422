"""A file's bytes become grids of cells: one for each sheet, or for each possible separator."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from . import limits
from .errors import InputError, quote
from .options import ReadOptions

NumberedRow = tuple[int, Sequence[Any]]

# On a tie the first wins. A lone column must not be split at its decimal commas.
_SEPARATORS = {";": "csv", "\t": "tsv", ",": "csv", "|": "csv", " ": "text"}
_MARKS = (
    (b"\xef\xbb\xbf", "utf-8-sig"),
    (b"\xff\xfe\x00\x00", "utf-32"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949"]
_CELL_REFERENCE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,9})["']""")
_RESAVE = "Save it again as CSV or xlsx."


@dataclass(frozen=True)
class Grid:
    format: str
    rows: Callable[[], Iterable[NumberedRow]]
    separator: str = ""
    sheet: str = ""
    notes: tuple[str, ...] = ()


def open_grids(content: bytes, options: ReadOptions) -> list[Grid]:
    """Recognise the file by its content, whatever its name."""
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"The file is larger than {limits.FILE_BYTES // 1024**2} MB. Split it into parts.")
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content, _check_archive(content), options.sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"This is an old or password-protected Excel workbook. {_RESAVE}")
    text, notes = _decode(content, options.encoding)
    if not text.strip():
        raise InputError("The file is empty. Export it again.")
    possible = [mark for mark in _SEPARATORS if mark in text or mark == ";"]
    return [Grid(_SEPARATORS[mark], partial(_split, text, mark), mark, notes=notes) for mark in possible]


def _decode(content: bytes, encoding: str) -> tuple[str, tuple[str, ...]]:
    declared = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    head = content[:400]
    if not declared and head.count(0) > len(head) / 3:
        declared = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    notes: tuple[str, ...] = ()
    try:
        text = content.decode(declared or "utf-8")
    except (UnicodeError, LookupError, ValueError):
        if declared:
            raise InputError(f"The file is not {quote(declared)} text. {_RESAVE}", setting="encoding") from None
        guess = _guess_code_page(content)
        text = content.decode(guess, errors="replace")
        notes = (f"The file is not UTF-8 and was read as {guess}. If names look wrong, set the encoding.",)
    text = text.rstrip("\x1a")  # the end-of-file mark of older data collectors
    if re.search(r"[\x00-\x08\ud800-\udfff]", text):
        raise InputError(f"This is not a table: it holds binary data. {_RESAVE}")
    return text, notes


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    matches = list(from_bytes(content[:200_000], cp_isolation=_CODE_PAGES))
    # A few accents or degree signs among digits fit many code pages, and say nothing against the commonest.
    if not matches or not re.search(rb"[\x80-\xff]{3}", content):
        return _CODE_PAGES[0]
    return matches[0].encoding


def _split(text: str, separator: str) -> Iterator[NumberedRow]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            # An unclosed quotation mark would swallow the rows below it into one cell.
            if reader.line_num > number and any(c.count("\n") and c.count(separator) > 1 for c in cells):
                raise csv.Error
            yield number, cells
    except csv.Error:
        problem = "A quotation mark is not closed, or a cell is far too long. Correct that row."
        raise InputError(problem, row=number or 1) from None


def _check_archive(content: bytes) -> str:
    """Refuse what would exhaust memory, before the workbook library allocates it."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
                size = limits.UNPACKED_BYTES // 1024**2
                raise InputError(f"The workbook unpacks to more than {size} MB. Save the one sheet as CSV.")
            for name in archive.namelist():
                if name.endswith(".xml"):
                    _check_part(archive.read(name))
            return "ods" if "content.xml" in archive.namelist() else "xlsx"
    except (zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError, EOFError, OSError, ValueError) as e:
        if isinstance(e, InputError):
            raise
        raise InputError(f"The workbook is damaged. {_RESAVE}") from None


def _check_part(xml: bytes) -> None:
    if b"<!ENTITY" in xml:
        raise InputError(f"The workbook defines XML entities, which no spreadsheet writes. {_RESAVE}")
    letters, height = set(), 0
    for match in _CELL_REFERENCE.finditer(xml):
        letters.add(match[1])
        height = max(height, int(match[2]))
    width = max((sum((c - 64) * 26**i for i, c in enumerate(reversed(name))) for name in letters), default=0)
    if width * height > limits.WORKBOOK_CELLS:
        raise InputError("A sheet has cells far outside its table. Delete them, or save the table as CSV.")


def _sheets(content: bytes, kind: str, wanted: str) -> list[Grid]:
    from python_calamine import CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = workbook.sheet_names
        cells = {
            name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in names
            if wanted in ("", name)
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the Rust library is not an Exception
        raise InputError(f"This is not a workbook that can be read. {_RESAVE}") from None
    if not cells:
        listed = ", ".join(map(quote, names))
        raise InputError(f"There is no sheet {quote(wanted)}. Choose one of {listed}.", setting="sheet")
    return [Grid(kind, partial(enumerate, rows, 1), sheet=name) for name, rows in cells.items()]
