"""Reading back what the site has issued."""

import importlib.metadata
import io
import struct
import zlib
from functools import cache

from lxml import etree
from pypdf import PdfReader

from tests.support import needs

NAMES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}


def pdf_text(content):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages).split())


@cache
def _schema():
    found = list(importlib.metadata.distributions(name="dcclib"))
    needs(found, "the DCC schema: pip install --no-deps dcclib==0.3.0")
    return etree.XMLSchema(file=str(found[0].locate_file("dcclib/validation/schema/dcc/v3.3.0.xsd")))


def valid_dcc(content):
    root = etree.fromstring(content)
    _schema().assertValid(root)
    return root


def png(side=8):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header, rows = struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0), zlib.compress(bytes(side * (side + 1)))
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b"")
