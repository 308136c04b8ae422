"""XML from a stranger becomes a tree, or is refused."""

import re
from typing import Any, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from . import limits
from .errors import InputError

# A document type names the root too, which matters when its declarations fill the whole head of the file.
_ROOT = re.compile(r"(?:[^<]++|<\?.*?\?>|<!--.*?-->)*+<(?:!DOCTYPE\s++)?(?:[\w.-]++:)?([\w.-]++)", re.DOTALL)
_OVERLONG_TAG = re.compile(r"<[^<>!]{100000}")
_SAVE_AGAIN = "Export the file again."


def root_name(head: str) -> str:
    """The name of the root element, without its prefix; empty if the text does not start as XML does."""
    root = _ROOT.match(head) if head.lstrip("\ufeff \t\r\n").startswith("<") else None
    return root[1] if root else ""


def parse_xml(text: str) -> Element:
    """The root element. Tags carry no namespace, which formats change from one version to the next.

    Nothing is fetched or expanded.
    """
    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    body = text.lstrip("\ufeff \t\r\n")
    lines_above = text.count("\n", 0, len(text) - len(body))
    if body.count("<") - body.count("</") > limits.XML_ELEMENTS or _OVERLONG_TAG.search(body):
        problem = f"The XML has more than {limits.XML_ELEMENTS:,} elements, or a tag that is far too long."
        raise InputError(f"{problem} Export the observations alone.")

    def refuse(problem: str) -> NoReturn:
        raise InputError(problem, row=parser.CurrentLineNumber + lines_above) from None

    def declaration(*_: Any) -> None:
        refuse("The XML declares or uses entities or default attributes, which are not read. Remove its DOCTYPE.")

    parser.buffer_text = True
    # The builder's own methods run no Python for each element, which halves the time.
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    # A default attribute is copied into every element, and so multiplies text as an entity does.
    parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = declaration
    try:
        parser.Parse(body.encode(errors="replace"), True)
    except expat.ExpatError as error:
        refuse(f"The XML is damaged or cut off ({expat.ErrorString(error.code)}). {_SAVE_AGAIN}")
    level = [root := builder.close()]
    for _ in range(limits.XML_DEPTH):
        for element in [element for element in level if ":" in element.tag]:
            element.tag = element.tag.rpartition(":")[2]
        level = [child for element in filter(len, level) for child in element]
    if level:
        raise InputError(f"The XML is nested more than {limits.XML_DEPTH} deep. {_SAVE_AGAIN}")
    return root


def line_of(text: str, root: Element, element: Element) -> int:
    """The line on which an element of this text starts. It parses again, so it is for refusals only."""
    parser, lines = expat.ParserCreate("utf-8"), []
    body = text.lstrip("\ufeff \t\r\n")
    parser.StartElementHandler = lambda *_: lines.append(parser.CurrentLineNumber)
    parser.Parse(body.encode(errors="replace"), True)
    return lines[list(root.iter()).index(element)] + text.count("\n", 0, len(text) - len(body))
