"""Observations as people have them."""

import numpy as np
import pandas
import pytest

from metaeco import Model, ModelError, fit
from metaeco.analysis.fit.data import Data


def read(tmp_path, text, origin=None, patches=(), patch=None):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    return Data(tmp_path / "a.csv", ["y"], "t", origin, patch, patches)


def dated(*dates):
    return "t;y\n" + "".join(f"{date};1\n" for date in dates)


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        (("2020-02-28", "2020-03-01"), 2),
        (("2020/2/28", "2020/3/1"), 2),
        (("20200228", "20200301"), 2),
        (("28/02/2020", "01/03/2020"), 2),
        (("2/28/20", "3/1/20"), 2),
        (("28.02.2020", "01.03.2020"), 2),
        (("28 Feb 2020", "1 March 2020"), 2),
        (("Feb 28th, 2020", "Mar 1st, 2020"), 2),
        (("28-Feb-20", "01-Mar-20"), 2),
        (("2020-02-28T06:00:00Z", "2020-03-01 18:00"), 2.5),
        (("2020-02", "2020-03"), 29),
        (("Feb 2020", "Sept 2020"), 213),
        (("2020-W53", "2021-W02"), 14),
        (("1900", "1902,5"), 2.5),
    ],
)
def test_times_in_the_usual_spellings(dates, days, tmp_path):
    assert read(tmp_path, dated(*dates)).series[0].times.tolist() == [0, days]


def test_dates_in_a_frame_and_an_origin_in_the_spelling_of_the_column(tmp_path):
    frame = pandas.DataFrame({"t": pandas.date_range("2020-01-02", periods=2), "y": 1}, ["a", "b"])
    assert Data(frame, ["y"], "t", "2020-01-01", None, ()).series[0].times.tolist() == [1, 2]
    data = read(tmp_path, dated("03/02/2020", "13/02/2020"), "01/02/2020")
    assert data.series[0].times.tolist() == [2, 12]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (dated("01/02/2020", "01/03/2020"), {}, "day cannot be told from the month"),
        (dated("2020-02-28", "2020-02-30"), {}, r'"2020-02-30", which .* \(line 3\)'),
        (dated("13/1/68", "13/1/69"), {}, "century"),
        (dated("2020-02-28"), {"origin": 0}, "must be one too"),
        (dated("1", "2"), {"origin": "2020-01-01"}, "the times are numbers"),
        ("t,y\n1,2\nNA,3\n", {}, "no time in line 3"),
        ("t,y\n1,NA\n", {}, "no values"),
        ("t,y\n1,inf\n", {}, "infinite in line 2"),
        ("t,y\n1,2\n2,<5\n", {}, "not a number"),
        ("t,z,y\n1,a,2\n1,c,3\n", {"patches": ("a", "b")}, 'line 3: unknown patch "c"'),
        ("t,u,z,y\n1,1,2,2\n", {"patches": ("1", "2")}, "Choose with --patch"),
    ],
)
def test_a_doubtful_table_is_refused(text, options, cause, tmp_path):
    with pytest.raises(ModelError, match=cause):
        read(tmp_path, text, **options)


def test_gaps_replicates_and_the_row_before(tmp_path):
    data = read(tmp_path, "t,kind,y\n7,a,5\n1,a,1\n3,a,NA\n4,a,2\n4,b,3\n", origin=0)
    [series] = data.series
    assert np.array(series[2:5]).tolist() == [[1, 4, 4, 7], [0, 3, 3, 4], [1, 2, 3, 5]]
    assert data.notes == [
        'Rows with the same time are taken as replicates, although they differ in "kind".'
    ]


def test_a_column_of_replicates_is_not_taken_for_patches(tmp_path):
    text = "t,replicate,plot,y\n0,1,2,5\n0,2,2,6\n"
    assert [each.patch for each in read(tmp_path, text, patches=("1", "2")).series] == ["2"]


def test_a_table_after_a_long_text(tmp_path):
    text = "A line of 3 words or so\n" * 20 + "Data:  y  t\n  8.9E0  9\n 10.8E0  14\n"
    assert read(tmp_path, text).series[0].values.tolist() == [8.9, 10.8]


@pytest.mark.parametrize(
    ("noise", "value"), [("lognormal", "0"), ("poisson", "2.5"), ("negbin", "-1")]
)
def test_a_value_that_the_noise_cannot_give_names_its_line(noise, value, tmp_path):
    (tmp_path / "a.csv").write_text(f"t,y\n0,4\n1,{value}\n2,1\n")
    options = {"observe": {"y": "N"}, "time": "t", "noise": noise}
    with pytest.raises(ModelError, match=rf'a.csv: column "y" has {value} \(line 3\)'):
        fit(Model(equations={"N": "-N"}), tmp_path / "a.csv", estimate="N", **options)
