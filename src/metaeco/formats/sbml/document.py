"""The text of an SBML file as libSBML's model, once it is known to be safe and supported."""

import re
from typing import Any
from xml.parsers import expat

from metaeco.errors import ModelError, extra
from metaeco.formats.functions import unsupported

# libSBML recurses over the nesting, and over the terms of a sum.
DEEPEST_XML = 250
MOST_TERMS = 2000
_DECORATIVE = ("layout", "render", "groups", "core")
# Complaints about annotations, notes and ontology terms, which do not change the equations.
_HARMLESS = (range(10307, 10311), range(10400, 10500), range(10700, 10900), range(99400, 99500))


def parsed(text: str) -> Any:
    """A libSBML document. Its model lives only as long as it does."""
    libsbml = extra("libsbml", "sbml", "python-libsbml")
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", text)
    _screen(text)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    if document.getLevel() == 1:
        raise unsupported("SBML Level 1")
    for error in map(document.getError, range(document.getNumErrors())):
        serious = error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and error.getPackage() in (
            "core",
            "",
        )
        if serious and not any(error.getErrorId() in codes for codes in _HARMLESS):
            cause = " ".join(error.getMessage().strip().rpartition("\n")[2].split())[:300]
            raise ModelError(
                f"line {error.getLine()} is not valid SBML: {error.getShortMessage()}.\n{cause}"
            )
    model = document.getModel()
    if model is None:
        raise ModelError("the SBML file holds no model.")
    if model.getNumEvents():
        raise unsupported("events")
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise unsupported("algebraic rules")
    if any(reaction.getFast() for reaction in model.getListOfReactions()):
        raise unsupported("fast reactions, which are algebraic rules")
    return document


def _screen(text: str) -> None:
    parser, children = expat.ParserCreate(namespace_separator=" "), [0]
    names: list[str] = []

    def opening(name: str, attributes: dict[str, str]) -> None:
        if not names and name.rpartition(" ")[2] != "sbml":
            raise ModelError("this XML file is not SBML.")
        children[-1] += 1
        if len(names) > DEEPEST_XML or (children[-1] > MOST_TERMS and "MathML" in names[-1]):
            raise ModelError(
                f"the XML has more than {DEEPEST_XML} levels, or {MOST_TERMS} terms in one sum."
            )
        # A package that is declared but never used changes nothing.
        for used in (name, *(key for key in attributes if names)):
            package = re.match(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)", used)
            if package and package[1] not in _DECORATIVE:
                raise unsupported(f"the SBML package {package[1]}")
        names.append(name)
        children.append(0)

    def closing(_: str) -> None:
        del names[-1], children[-1]

    def entity(*_: object) -> None:
        raise ModelError("the XML declares entities, which SBML does not need. Remove them.")

    parser.StartElementHandler, parser.EndElementHandler = opening, closing
    parser.EntityDeclHandler = entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(f"this is not well-formed XML: {error}.") from None
