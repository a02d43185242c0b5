import math
import sys
from pathlib import Path

import libsbml
import pytest

import metaeco
from metaeco import ModelError


def math_of(formula):
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return text.partition("?>")[2]


def document(body):
    level = 'xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"'
    return f"<sbml {level}><model>{body}</model></sbml>"


def reaction(law, more=""):
    return f"""<listOfReactions><reaction id="catch">
      <listOfReactants><speciesReference species="A" stoichiometry="2"/>
        <speciesReference species="food"/></listOfReactants>
      <listOfProducts><speciesReference species="B"/></listOfProducts>
      <kineticLaw>{math_of(law)}{more}</kineticLaw></reaction></listOfReactions>"""


PARTS = """<listOfCompartments>
    <compartment id="pond" size="4" constant="false"/></listOfCompartments>
  <listOfSpecies><species id="A" compartment="pond" initialAmount="8"/>
    <species id="B" compartment="pond" initialConcentration="1" hasOnlySubstanceUnits="true"/>
    <species id="food" compartment="pond" initialConcentration="3" boundaryCondition="true"/>
  </listOfSpecies>
  <listOfParameters><parameter id="k" value="100"/><parameter id="t" value="2"/>
    <parameter id="seen" constant="false"/></listOfParameters>"""
EVENT = f"""<listOfEvents><event><trigger>{math_of("A < 1")}</trigger><listOfEventAssignments>
  <eventAssignment variable="A">{math_of("1")}</eventAssignment>
  </listOfEventAssignments></event></listOfEvents>"""
DECAY = PARTS + reaction("k*A")


@pytest.fixture
def load(tmp_path):
    def read(body, whole=False):
        (tmp_path / "a.xml").write_text(body if whole else document(body), "utf-8")
        return metaeco.load(tmp_path / "a.xml")

    return read


def test_amounts_concentrations_and_local_parameters(load):
    local = '<listOfParameters><parameter id="k" value="0.5"/></listOfParameters>'
    model = load(PARTS + reaction("k*A*food", local))
    assert model.initial == {"A": 2, "B": 4}
    assert model.parameters["catch_k"] == 0.5
    assert model.to_dict()["processes"]["catch"].keys() == {"from", "to", "rate", "yield"}
    left = 2 * math.exp(-0.75)
    assert metaeco.simulate(model, until=1).final == pytest.approx(
        {"A": left, "B": 4 + 2 * (2 - left)}
    )


def test_functions_rules_initial_assignments_and_time(load):
    functions = f"""<listOfFunctionDefinitions><functionDefinition id="pulse">
      {math_of("lambda(k, piecewise(k, k < 1, 0))")}
      </functionDefinition></listOfFunctionDefinitions>"""
    rules = f"""<listOfInitialAssignments><initialAssignment symbol="A">{math_of("k/t")}
      </initialAssignment></listOfInitialAssignments>
      <listOfRules><assignmentRule variable="seen">{math_of("A + B")}</assignmentRule>
      <rateRule variable="B">{math_of("t*pulse(time)")}</rateRule>
      <rateRule variable="pond">{math_of("1")}</rateRule></listOfRules>"""
    run = metaeco.simulate(load(functions + PARTS + rules), until=4)
    assert run.final == pytest.approx({"A": 25, "B": 5, "food": 1.5, "pond": 8})
    assert run.to_dict()["outputs"] == pytest.approx({"seen": 30})


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            DECAY + EVENT,
            "events",
        ),
        (
            PARTS
            + f"<listOfRules><algebraicRule>{math_of('seen - A')}</algebraicRule></listOfRules>",
            "algebraic",
        ),
        (PARTS + reaction("delay(A, 1)"), "a delay"),
        (PARTS + reaction("floor(A)"), "the function floor"),
        (PARTS + reaction("piecewise(1, A > 1)"), "no otherwise"),
        (PARTS + reaction("seen*A"), '"seen" has no value'),
        (PARTS + reaction("typo*A"), '"typo" is not declared'),
        (PARTS + reaction("catch"), "refer to themselves"),
        (PARTS + reaction("9^(9^9)"), "exponent"),
        (DECAY.replace('"catch"', '"catch" fast="true"'), "fast reactions"),
        (DECAY.replace('"catch"', '"k"'), "same id"),
        (DECAY.replace("stoichiometry=", "stoichiometri="), "not valid SBML"),
        (
            DECAY + '<x xmlns="http://www.sbml.org/sbml/level3/version1/comp/version1"/>',
            "package comp",
        ),
        ("<notes>" + "<p>" * 9000 + "</p>" * 9000 + "</notes>", "levels"),
        (DECAY[:-30], "well-formed"),
    ],
)
def test_refusals_name_the_cause(load, body, message):
    with pytest.raises(ModelError, match=message):
        load(body)


def test_pieces_that_cover_everything_need_no_otherwise(load):
    assert (
        "choose" in load(PARTS + reaction("piecewise(A, time < 1, 2*A, time >= 1)")).equations["A"]
    )


def test_entities_are_refused(load):
    with pytest.raises(ModelError, match="entities"):
        load('<!DOCTYPE sbml [<!ENTITY a "aaaa">]>' + document(DECAY), whole=True)


def test_a_missing_extra_names_the_install_command(command, monkeypatch):
    Path("a.xml").write_text(document(DECAY), "utf-8")
    monkeypatch.setitem(sys.modules, "libsbml", None)
    assert 'pip install ".[sbml]"' in command("show a.xml")[2]
