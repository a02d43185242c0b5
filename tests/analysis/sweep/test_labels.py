"""The labels of a table's rows go wherever the result goes."""

import json
from pathlib import Path

import pandas
import pytest

import metaeco

MODEL = metaeco.Model(
    equations={"H": "1 - H", "P": "P*(e*H - g/(1 + H))"}, parameters={"e": 0.9, "g": 2}
)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "measure", ["final --until 1", "fate", "equilibria", "invasion --invader P"]
)
def test_labels_reach_the_result_and_its_files(command, measure):
    metaeco.save(MODEL, "m.toml")
    labels = ["wet year", "湿地", "None"]
    Path("rows.csv").write_text("label,e,g\nwet year,0.9,2\n湿地,0.8,2\nNone,0.7,2\n", "utf-8")
    line = f"sweep m.toml --table rows.csv --measure {measure}"
    assert json.loads(command(f"{line} --json")[1])["table"]["label"] == labels
    assert command(f"{line} --out a.nc --plot a.png")[0] == command(f"{line} --out a.csv")[0] == 0
    stored = metaeco.open_sweep("a.nc")
    assert (stored.varied, stored.label_columns) == (("e", "g"), ("label",))
    assert stored.to_xarray()["label"].values.tolist() == labels
    for table in (stored.to_pandas(), pandas.read_csv("a.csv", keep_default_na=False)):
        assert dict(zip(table.label, table.e)) == dict(zip(labels, [0.9, 0.8, 0.7]))


def test_labels_keep_their_spelling_and_give_way_to_fields(tmp_path):
    text = "ID,solver,point,wet/dry,место,e\n007,a,b,wet,x,1\n08,c,d,,y,2\n"
    (tmp_path / "rows.csv").write_text(text, "utf-8")
    metaeco.sweep(MODEL, table=tmp_path / "rows.csv", until=1, out=tmp_path / "a.nc")
    stored = metaeco.open_sweep(tmp_path / "a.nc")
    assert stored.label_columns == ("ID", "solver_", "point_", "wet_dry", "место")
    assert stored.to_pandas().iloc[1, :6].tolist() == ["08", "c", "d", "", "y", 2]
    assert "007" in str(stored)


def test_a_frame_has_labels_too():
    table = pandas.DataFrame({"year": pandas.Categorical(["wet", "dry"]), "e": [1, 2]})
    assert metaeco.sweep(MODEL, table=table, until=1).to_pandas().year.tolist() == ["wet", "dry"]


@pytest.mark.parametrize("cells", [[1, 2, 3], ["1,5", "2", "?"]])
def test_a_misspelled_parameter_is_no_label(cells):
    with pytest.raises(metaeco.ModelError, match='unknown column "gg"'):
        metaeco.sweep(MODEL, table={"e": [1, 2, 3], "gg": cells}, until=1)


def test_a_row_of_sums_is_no_point():
    table = {"label": ["wet", "dry", "Total"], "e": [1, 2, 3]}
    with pytest.raises(metaeco.ModelError, match="looks like a sum"):
        metaeco.sweep(MODEL, table=table, until=1)
