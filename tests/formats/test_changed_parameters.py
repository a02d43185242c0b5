"""A parameter that is changed after import does what it does when it is changed in the file."""

import random

import libsbml
import numpy as np
import pytest
from peers import by_roadrunner, by_xppaut, needs_xppaut

import metaeco

SEEDS = range(12)
UNTIL = 1


def formula(draw, names):
    """Positive and of modest size, if the names are."""
    a, b, c = (draw.choice(names) for _ in range(3))
    return draw.choice([f"({a}+{b})/2", f"2*{a}/(1+{b})", f"sqrt({a}*{b})+exp(-{c})", a])


def values(draw, names):
    return {name: draw.randrange(5, 30) / 10 for name in names}


def sbml(seed, given):
    """Rules and initial assignments read one another, the species and the time, in any order."""
    draw, document = random.Random(seed), libsbml.SBMLDocument(3, 2)
    model, known = document.createModel(), ["a", "b", "c"]

    def parameter(name, constant=True):
        each = model.createParameter()
        each.setId(name), each.setConstant(constant)
        return each

    def derive(name, by_rule, names):
        if by_rule:
            (each := model.createAssignmentRule()).setVariable(name)
        else:
            (each := model.createInitialAssignment()).setSymbol(name)
        each.setMath(libsbml.parseL3Formula(formula(draw, names)))

    for name in known:
        parameter(name).setValue(given[name])
    for name in ("pond", "lake"):
        (each := model.createCompartment()).setId(name)
        each.setConstant(True), each.setSpatialDimensions(3)
        each.setSize(given["pond"]) if name == "pond" else derive(name, False, [*known, "pond"])
    for k, name in enumerate(["food", "A", "B", "C"]):
        (each := model.createSpecies()).setId(name)
        each.setCompartment(draw.choice(["pond", "lake"]))
        each.setHasOnlySubstanceUnits(draw.random() < 0.5)
        each.setBoundaryCondition(name == "food"), each.setConstant(False)
        draw.choice([each.setInitialAmount, each.setInitialConcentration])(1 + k / 4)
        if draw.random() < 0.4:
            derive(name, False, known)
        known.append(name)
        for derived in (f"p{k}", f"q{k}"):
            parameter(derived, constant=not (by_rule := draw.random() < 0.5))
            derive(derived, by_rule, [*known[-4:], "(1+time)"])
            known.append(derived)
    for source, target in ("AB", "BC", "CA"):
        (reaction := model.createReaction()).setId(f"from_{source}")
        reaction.setReversible(False)
        for each, name in ((reaction.createReactant(), source), (reaction.createProduct(), target)):
            each.setSpecies(name), each.setConstant(True), each.setStoichiometry(1)
            if draw.random() < 0.3:
                each.setId(share := f"{name}_in_{source}{target}")
                derive(share, False, known)
        law = libsbml.parseL3Formula(f"food*{source}*({formula(draw, known)})/20")
        reaction.createKineticLaw().setMath(law)
    return libsbml.writeSBMLToString(document)


def xpp(seed, given):
    draw, known = random.Random(seed), ["a", "b", "c"]
    lines = [f"par {name}={given[name]}" for name in known]
    lines.append(f"f(u)={formula(draw, [*known, 'u'])}")
    for k in range(4):
        lines.append(f"!d{k}={formula(draw, [*known[-3:], 'f(a)'])}")
        known.append(f"d{k}")
    lines.append(f"x[1..3](0)=[j]*({formula(draw, known)})")
    lines.append(f"even=if(mod(10*{draw.choice('abc')},2)<1)then(1)else(2)")
    lines.append(f"w={formula(draw, [*known, 'x1', 'x2'])}")
    lines += [f"x{k}'=even*({formula(draw, [*known, 'w'])})-d{k}*x{k}" for k in (1, 2, 3)]
    return "\n".join(lines)


def both_ways(write, names, seed, path):
    """The text with other values, and the model that `using` gives those values."""
    draw = random.Random(seed)
    first, second = values(draw, names), values(draw, names)
    path.write_text(write(seed, first), "utf-8")
    model = metaeco.load(path)
    changes = {name: x for name, x in second.items() if name in model.parameters}
    return write(seed, second), model, changes


def trajectory(model):
    return metaeco.simulate(model, until=UNTIL, points=5).to_pandas()


CASES = {"a.xml": (sbml, ["a", "b", "c", "pond"]), "a.ode": (xpp, ["a", "b", "c"])}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", CASES)
def test_set_is_the_same_as_editing_the_file(name, seed, tmp_path):
    text, model, changes = both_ways(*CASES[name], seed, tmp_path / name)
    (tmp_path / name).write_text(text, "utf-8")
    expected = trajectory(metaeco.load(tmp_path / name))
    assert np.allclose(trajectory(model.using(parameters=changes)), expected, 1e-8, 0)
    assert not np.allclose(trajectory(model), expected, 1e-3, 0)


@pytest.mark.parametrize("name", CASES)
def test_a_sweep_is_the_same_as_set(name, tmp_path):
    _, model, changes = both_ways(*CASES[name], 0, tmp_path / name)
    vary = {key: [x, 1] for key, x in changes.items()}
    table = metaeco.sweep(model, vary=vary, measure="final", until=UNTIL).to_pandas().reset_index()
    for _, row in table.iterrows():
        point = model.using(parameters=dict(row[list(changes)]))
        assert dict(row[list(model.variables)]) == pytest.approx(
            metaeco.simulate(point, until=UNTIL).final, rel=1e-7
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_roadrunner_agrees(seed, tmp_path):
    text, model, changes = both_ways(*CASES["a.xml"], seed, tmp_path / "a.xml")
    document = libsbml.readSBMLFromString(text)
    species = [document.getModel().getSpecies(name) for name in model.variables]
    names = [x.getId() if x.getHasOnlySubstanceUnits() else f"[{x.getId()}]" for x in species]
    ours = metaeco.simulate(model.using(parameters=changes), until=UNTIL).final
    assert list(ours.values()) == pytest.approx(by_roadrunner(text, UNTIL, names), rel=1e-7)


@needs_xppaut
@pytest.mark.parametrize("seed", SEEDS)
def test_xppaut_agrees(seed, tmp_path):
    text, model, changes = both_ways(*CASES["a.ode"], seed, tmp_path / "a.ode")
    ours = metaeco.simulate(model.using(parameters=changes), until=UNTIL).final
    assert list(ours.values()) == pytest.approx(by_xppaut(text, UNTIL, 1000)[-1, 1:], rel=1e-6)
