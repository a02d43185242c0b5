"""The XML that libSBML gets: within limits, and without drawings, notes and annotations."""

import re
from typing import NamedTuple
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from metaeco.errors import ModelError
from metaeco.formats.functions import unsupported
from metaeco.formats.sbml.writer import NAMESPACE

# libSBML recurses over the nesting, and over the terms of a sum.
DEEPEST_XML = 250
MOST_TERMS = 2000
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(?!core)(\w+)")
_DECORATIVE = re.compile(
    r"http://www\.sbml\.org/sbml/level3/version\d+/(layout|render|groups)"
    r"|http://projects\.eml\.org/bcb/sbml/|.*\b(celldesigner|jdesigner|sbgn)\b",
    re.IGNORECASE,
)
# The only annotations that say something about the equations.
_MEANINGFUL = (NAMESPACE, "http://sbml.org/annotations/distribution")


class _Element(NamedTuple):
    name: str
    namespaces: dict[str, str]
    """By prefix. That of names without one is under ""."""
    kept: bool

    @property
    def tag(self) -> str:
        return self.name.rpartition(":")[2]

    def namespace_of(self, name: str) -> str:
        return self.namespaces.get(name.rpartition(":")[0], "")


def screened(text: str) -> str:
    """Every element that is kept stays on its line, for the sake of libSBML's messages."""
    return _Screen().run(text)


class _Screen:
    def __init__(self) -> None:
        # Prefixes are resolved here, since expat would refuse a drawing with an undeclared one.
        self._parser = expat.ParserCreate()
        self._open: list[_Element] = []
        self._children = [0]
        self._pieces: list[str] = []
        self._line = 1

    def run(self, text: str) -> str:
        parser = self._parser
        parser.StartElementHandler, parser.EndElementHandler = self._opening, self._closing
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._characters, _refuse_entity
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise ModelError(f"this is not well-formed XML: {error}.") from None
        return "".join(self._pieces)

    def _write(self, piece: str) -> None:
        self._pieces.append(piece)
        self._line += piece.count("\n")

    def _opening(self, name: str, attributes: dict[str, str]) -> None:
        parent = self._open[-1] if self._open else None
        declared = {key[6:]: uri for key, uri in attributes.items() if _is_declaration(key)}
        inherited = parent.namespaces if parent else {}
        element = _Element(name, inherited | declared if declared else inherited, kept=True)
        if parent is None and element.tag != "sbml":
            raise ModelError("this XML file is not SBML.")
        self._count(parent)
        if parent and not _matters(element, parent):
            element = element._replace(kept=False)
        self._open.append(element)
        if element.kept:
            _require_core(element.namespace_of(name))
            kept = [key for key in attributes if _attribute_matters(key, element, parent is None)]
            listed = "".join(f" {key}={quoteattr(attributes[key])}" for key in kept)
            self._write("\n" * (self._parser.CurrentLineNumber - self._line))
            self._write(f"<{name}{listed}>")

    def _count(self, parent: _Element | None) -> None:
        self._children[-1] += 1
        in_formula = parent and parent.kept and "MathML" in parent.namespace_of(parent.name)
        if len(self._open) > DEEPEST_XML or (in_formula and self._children[-1] > MOST_TERMS):
            raise ModelError(
                f"the XML has more than {DEEPEST_XML} levels, or {MOST_TERMS} terms in one sum."
            )
        self._children.append(0)

    def _closing(self, name: str) -> None:
        self._children.pop()
        element = self._open.pop()
        if not element.kept:
            return
        if element.tag == "annotation" and self._pieces[-1].startswith(f"<{name}"):
            self._pieces.pop()  # nothing is left of it
        else:
            self._write(f"</{name}>")

    def _characters(self, text: str) -> None:
        if self._open[-1].kept and self._open[-1].tag != "annotation":
            self._write(escape(text))


def _is_declaration(key: str) -> bool:
    return key.partition(":")[0] == "xmlns"


def _matters(element: _Element, parent: _Element) -> bool:
    namespace = element.namespace_of(element.name)
    if not parent.kept or element.tag == "notes" or _DECORATIVE.match(namespace):
        return False
    return parent.tag != "annotation" or namespace in _MEANINGFUL


def _attribute_matters(key: str, element: _Element, at_root: bool) -> bool:
    if ":" not in key:
        return True
    prefix, _, rest = key.partition(":")
    namespace = element.namespaces.get(rest if prefix == "xmlns" else prefix, "")
    if _DECORATIVE.match(namespace):
        return False
    # A package that is declared but never used changes nothing.
    if at_root or prefix == "xmlns":
        return not _PACKAGE.match(namespace)
    _require_core(namespace)
    return True


def _require_core(namespace: str) -> None:
    if package := _PACKAGE.match(namespace):
        raise unsupported(f"the SBML package {package[1]}")


def _refuse_entity(*_: object) -> None:
    raise ModelError("the XML declares entities, which SBML does not need. Remove them.")
