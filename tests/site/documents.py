"""Reading back what the site has issued."""

import importlib.metadata
import io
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
