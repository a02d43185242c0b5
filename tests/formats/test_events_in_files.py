"""Events written for other programs, run by them, and read back."""

import numpy as np
import pytest
from peers import by_roadrunner, by_xppaut, needs_xppaut

import metaeco

MODEL = metaeco.Model(
    equations={"x": "k*x*(1 - x/9)", "y": "-0.1*y"},
    parameters={"k": 0.7, "T": 1.3},
    events={
        "swap": {"at": [0, 2.1], "set": {"x": "2*y", "y": "x + 1"}},
        "cull": {"every": "T", "at": 0.4, "set": {"x": "0.9*x"}},
        "slow": {"when": "x > 4 and (y < 50 or not x < 99)", "set": {"k": "0.8*k", "y": "y + k"}},
    },
)
FINAL = metaeco.simulate(MODEL, until=10).values[-1]


@pytest.mark.parametrize("suffix", ["xml", "ode"])
def test_a_round_trip_keeps_the_trajectory_and_the_period(suffix, tmp_path):
    metaeco.save(MODEL, tmp_path / f"a.{suffix}")
    back = metaeco.load(tmp_path / f"a.{suffix}")
    assert metaeco.simulate(back, until=10).values[-1, :2] == pytest.approx(FINAL, rel=1e-9)
    assert [x["every"] for x in back.to_dict()["events"].values() if "every" in x] == ["T"]


def test_roadrunner_follows_the_export():
    assert by_roadrunner(metaeco.convert(MODEL, "sbml"), 10, "xy") == pytest.approx(FINAL, rel=1e-7)


@needs_xppaut
def test_xppaut_follows_the_export():
    rows = by_xppaut(metaeco.convert(MODEL, "xpp"), 10, 200_000)
    assert np.allclose(rows[-1, 1:3], FINAL, rtol=1e-5)


def test_xpp_sets_variables_in_turn(tmp_path):
    (tmp_path / "a.ode").write_text("x'=1\ny'=0\nglobal 1 x-1 {x=-x;y=x}\ndone\n")
    final = metaeco.simulate(metaeco.load(tmp_path / "a.ode"), until=1.5).final
    assert dict(final) == pytest.approx({"x": -0.5, "y": -1})


def test_a_delay_goes_through_sbml_and_is_refused_by_xpp(tmp_path):
    stored = MODEL.to_dict()
    stored["events"]["slow"]["delay"] = "0.77*T"
    model = metaeco.Model(**stored)
    metaeco.save(model, tmp_path / "a.xml")
    theirs = by_roadrunner((tmp_path / "a.xml").read_text(), 10, "xy")
    for each in (model, metaeco.load(tmp_path / "a.xml")):
        assert metaeco.simulate(each, until=10).values[-1, :2] == pytest.approx(theirs, rel=1e-7)
    with pytest.raises(metaeco.ModelError, match='cannot delay an event, as "slow"'):
        metaeco.convert(model, "xpp")


@pytest.mark.parametrize(("part", "why"), [("delay", " that changes"), ("priority", "")])
def test_what_is_not_followed_exactly_is_refused_by_name(part, why, tmp_path):
    math = '<math xmlns="http://www.w3.org/1998/Math/MathML"><ci>x</ci></math>'
    text = metaeco.convert(MODEL, "sbml").replace(
        "</trigger>", f"</trigger><{part}>{math}</{part}>"
    )
    (tmp_path / "a.xml").write_text(text)
    with pytest.raises(metaeco.ModelError, match=f'a {part}{why}, in the event "swap"'):
        metaeco.load(tmp_path / "a.xml")
