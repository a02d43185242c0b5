"""The text of an SBML file as libSBML's model, once it is known to be safe and supported."""

import re
from typing import Any

from metaeco.errors import ModelError, extra
from metaeco.formats.functions import unsupported
from metaeco.formats.sbml.screening import screened

# Complaints about annotations, notes and ontology terms, which do not change the equations.
_HARMLESS = (range(10307, 10311), range(10400, 10500), range(10700, 10900), range(99400, 99500))


def parsed(text: str) -> Any:
    """A libSBML document. Its model lives only as long as it does."""
    libsbml = extra("libsbml", "sbml", "python-libsbml")
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", text)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + screened(text))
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
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise unsupported("algebraic rules")
    if any(reaction.getFast() for reaction in model.getListOfReactions()):
        raise unsupported("fast reactions, which are algebraic rules")
    return document
