"""Encodings and marks for thousands in the tables of a landscape."""

import pytest

import metaeco


def patches(tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.csv").write_text(text, encoding)
    table = {"patches": str(tmp_path / "p.csv"), "id": "site"}
    return metaeco.Model(
        landscape=table | {"populations": ["N"], "shape": "line"},
        processes={"growth": {"to": "N", "rate": "N*(1 - N/K)"}},
    )


def distances(tmp_path, text, encoding="utf-8"):
    (tmp_path / "d.csv").write_text(text, encoding)
    return metaeco.Model(
        landscape={"populations": ["N"], "distances": str(tmp_path / "d.csv")},
        corridors={"walk": {"moves": "N", "rate": "distance*N"}},
    )


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('site,K\nA,"1,500"\nB,"2,250.5"\nC,830.25\n', [1500, 2250.5, 830.25]),
        ('site,K\nA,"1,500"\nB,"1,000,000"\n', [1500, 1e6]),
        ("site;K\nA;1.500\nB;2.250,5\nC;830,25\n", [1500, 2250.5, 830.25]),
        ("site\tK\nA\t1.500\nB\t1.000.000\n", [1500, 1e6]),
        ("site;K\nA;1\u00a0500\nB;2 250,5\n", [1500, 2250.5]),
        ("site;K\nA;1'500\nB;2'250.5\n", [1500, 2250.5]),
    ],
)
def test_a_column_settles_its_mark_for_thousands(tmp_path, text, values):
    assert list(patches(tmp_path, text).parameters.values()) == values


@pytest.mark.parametrize("other", ["1,5", "2.250,5", "12,34.5"])
def test_a_column_that_contradicts_itself_is_refused(tmp_path, other):
    with pytest.raises(metaeco.ModelError, match='column "K"'):
        patches(tmp_path, f'site,K\nA,"2,250.5"\nB,"{other}"\n')


@pytest.mark.parametrize(
    "text", ['0,"1,500"\n"2,250.5",0\n', ";a;b\na;0;1.500\nb;2.250,5;0\n", "0;1 500\n2 250,5;0\n"]
)
def test_a_matrix_settles_its_mark_for_thousands(tmp_path, text):
    rate = next(iter(distances(tmp_path, text).equations.values()))
    assert "1500*" in rate
    assert "2250.5*" in rate


def test_an_assumed_encoding_is_named(tmp_path):
    text = "site,K\nОзеро,5\nЛес,7\n"  # noqa: RUF001
    assert "Windows-1252" in str(metaeco.show(patches(tmp_path, text, "cp1251")))
    assert "Windows-1252" not in str(metaeco.show(patches(tmp_path, text)))
    with pytest.warns(metaeco.ModelWarning, match="Windows-1252"):
        distances(tmp_path, ",Юг,Лес\nЮг,0,1\nЛес,1,0\n", "cp1251")  # noqa: RUF001


def test_an_encoding_that_changes_nothing_is_not_named(tmp_path):
    model = patches(tmp_path, "site,K,remark\nA,5,\u00e5\nB,7,b\n", "cp1252")
    assert "Windows-1252" not in str(metaeco.show(model))


def test_accents_stored_apart_and_wide_digits_are_read(tmp_path):
    model = patches(tmp_path, "site,K\nA\u030asen,\uff11\uff0e\uff15\nCe\u0301,2\n")
    assert model.parameters == {"K_\u00c5sen": 1.5, "K_C\u00e9": 2}


def test_a_null_character_is_not_taken_for_utf_16(tmp_path):
    with pytest.raises(metaeco.ModelError, match="line 3 has a null"):
        patches(tmp_path, "site,K\nA,1\nB\0,2\n")
