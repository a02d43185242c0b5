from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import metaeco
from metaeco import Model, ModelError
from metaeco.model.model_file import from_toml, to_toml

TEXT = 'name = "Caf\u00e9"\n[equations]\nx = "r*x"\n[parameters]\nr = 0.1\n'


@pytest.mark.parametrize("name", list(metaeco.list_models()))
def test_every_catalogue_model_survives_a_round_trip(name, tmp_path):
    original = metaeco.load(name)
    for model in (
        original,
        original.using(original.scenarios[-1], initial={original.variables[0]: 7}),
    ):
        metaeco.save(model, tmp_path / "copy.toml", overwrite=True)
        assert metaeco.load(tmp_path / "copy.toml") == model


@given(st.fractions(), st.integers(-200, 200), st.text())
def test_numbers_and_text_are_written_without_loss(fraction, power, name):
    values = {"a": fraction, "b": Fraction(10) ** power * 3, "\u03bc": 0.1}
    model = Model(name=name, equations={"x": "a*b*x"}, parameters=values)
    assert from_toml(to_toml(model)) == model


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline, tmp_path):
    (tmp_path / "m.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert metaeco.load(tmp_path / "m.toml") == from_toml(TEXT)


@pytest.mark.parametrize(
    ("addition", "words"),
    [
        ("r = 2\n", '(?s)line 6 .*"r = 2".*defined twice'),
        ("K =\n", "(?s)line 6 .*needs a value"),
        ("K = 0,5\n", "decimals with a point"),
        ("K = nan\n", 'parameter "K": the value is NaN'),
        ("K = 1e999999999\n", "out of range"),
        ("K = 2020-01-01\n", "expected a number"),
        ("K = " + "[" * 5000, "nested too deeply"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_named_with_the_cause(addition, words, tmp_path):
    (tmp_path / "m.toml").write_text(TEXT + addition, "utf-8")
    with pytest.raises(ModelError, match=words) as caught:
        metaeco.load(tmp_path / "m.toml")
    assert str(caught.value).startswith(str(tmp_path / "m.toml"))


def test_a_file_is_not_overwritten_unasked(tmp_path):
    (tmp_path / "m.toml").write_text("mine")
    with pytest.raises(ModelError, match="exists"):
        metaeco.save(from_toml(TEXT), tmp_path / "m.toml")
    assert (tmp_path / "m.toml").read_text() == "mine"
