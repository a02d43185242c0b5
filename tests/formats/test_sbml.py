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
ONE = '<math xmlns="http://www.w3.org/1998/Math/MathML"><cn>1</cn></math>'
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
    catch = model.to_dict()["processes"]["catch"]
    assert catch.keys() == {"from", "to", "rate", "yield", "reaction", "batch"}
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
            DECAY + EVENT.replace("</trigger>", f"</trigger><delay>{math_of('A')}</delay>"),
            "a delay that changes, in the event",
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


def assignment(name, formula):
    return f"""<listOfInitialAssignments><initialAssignment symbol="{name}">{math_of(formula)}
      </initialAssignment></listOfInitialAssignments>"""


def test_an_initial_assignment_that_reads_a_rule_follows(load):
    rules = f"""<listOfRules><assignmentRule variable="seen">{math_of("2*t")}</assignmentRule>
      <rateRule variable="B">{math_of("k - B")}</rateRule></listOfRules>"""
    model = load(PARTS + assignment("k", "seen") + rules).using(parameters={"t": 5})
    assert metaeco.simulate(model, until=30).final["B"] == pytest.approx(10)
    with pytest.raises(ModelError, match="worked out as"):
        model.using(parameters={"k": 1})


def test_a_fixed_amount_is_diluted_by_a_larger_compartment_and_can_still_be_set(load):
    parts = PARTS.replace('initialConcentration="3"', 'initialAmount="12"')
    model = load(parts + reaction("food*pond"))
    assert model.parameters["food"] == 3
    for changes, gain in (({}, 12), ({"pond": 8}, 12), ({"food": 1}, 4)):
        run = metaeco.simulate(changed := model.using(parameters=changes), until=0.1)
        assert run.final["B"] - changed.initial["B"] == pytest.approx(gain / 10)


def level_3(model_text):
    """With the reactant A's stoichiometry called n."""
    converted = libsbml.readSBMLFromString(document(model_text))
    assert converted.setLevelAndVersion(3, 2, False)
    reference = converted.getModel().getReaction(0).getReactant("A")
    reference.setId("n"), reference.setConstant(False)
    return converted


@pytest.mark.parametrize("formula", ["0", "t - 2", "piecewise(0, time < 5, 1)"])
def test_a_stoichiometry_of_0_takes_nothing_and_the_product_is_made(load, formula):
    converted = level_3(PARTS + reaction("A"))
    rule = converted.getModel().createAssignmentRule()
    rule.setVariable("n"), rule.setMath(libsbml.parseL3Formula(formula))
    model = load(libsbml.writeSBMLToString(converted), whole=True)
    assert metaeco.simulate(model, until=1).final == pytest.approx({"A": 2, "B": 6})


def test_a_stoichiometry_that_a_formula_reads_is_one_parameter(load):
    model = load(libsbml.writeSBMLToString(level_3(PARTS + reaction("n*A"))), whole=True)
    run = metaeco.simulate(model.using(parameters={"n": 4}), until=1)
    assert run.final["A"] == pytest.approx(2 * math.exp(-4))


LAYOUT = "http://www.sbml.org/sbml/level3/version1/layout/version1"
RENDER = "http://www.sbml.org/sbml/level3/version1/render/version1"


@pytest.mark.parametrize("level", [2, 3])
@pytest.mark.parametrize(
    ("root", "inside"),
    [
        (f'xmlns:layout="{LAYOUT}" layout:required="false"', ""),
        (f'xmlns:l="{LAYOUT}" l:required="true" xmlns:r="{RENDER}"', "<l:nonsense r:x='1'/>"),
        (
            "",
            f'<listOfLayouts xmlns="{LAYOUT}"><layout id="k"/></listOfLayouts>',
        ),
        ("", '<listOfLayouts xmlns="http://projects.eml.org/bcb/sbml/level2"/>'),
        ("", "<annotation><undeclared:picture/>words<plain/></annotation><annotation/>"),
        ("", f'<annotation><x xmlns="{LAYOUT.replace("layout", "fbc")}"/></annotation>'),
        ("", "<notes>not XHTML</notes>"),
    ],
)
def test_drawings_and_annotations_change_nothing(load, level, root, inside):
    plain = libsbml.writeSBMLToString(level_3(DECAY)) if level == 3 else document(DECAY)
    drawn = plain.replace("<sbml ", f"<sbml {root} ").replace("</model>", f"{inside}</model>")
    assert load(drawn, whole=True) == load(plain, whole=True)


def test_lines_are_counted_with_the_annotations(load):
    body = "<annotation>\n<a>\n</a>\n</annotation><listOfParameters>\n<parameter id='a' valu='1'/>"
    with pytest.raises(ModelError, match="line 5 is not valid"):
        load(body + "</listOfParameters>")


def test_entities_are_refused(load):
    with pytest.raises(ModelError, match="entities"):
        load('<!DOCTYPE sbml [<!ENTITY a "aaaa">]>' + document(DECAY), whole=True)


def test_a_missing_extra_names_the_install_command(command, monkeypatch):
    Path("a.xml").write_text(document(DECAY), "utf-8")
    monkeypatch.setitem(sys.modules, "libsbml", None)
    assert 'pip install ".[sbml]"' in command("show a.xml")[2]
