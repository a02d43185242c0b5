import pickle

import networkx
import pandas
import pytest

import metaeco

PATCHES = "name,X,Y,K,remark\na,0,0,2,\nb,3,4,3,wet\nc,3,0,4.5,\n"
LINKS = "FROM,TO,distance\na,c,3\nb,c,4\n"
TABLE = {"patches": "patches.csv", "id": "name"}
NEARBY = TABLE | {"coordinates": ["X", "Y"], "within": 4}


def model_on(landscape, rate="S/distance", **more):
    return metaeco.Model(
        landscape={"populations": ["S"], **landscape},
        processes={"growth": {"to": "S", "rate": "S*(1 - S/K)"}},
        corridors={"move": {"moves": "S", "rate": rate}},
        **more,
    )


def links_of(model):
    return sorted(text.partition(": ")[2] for text in metaeco.show(model).corridors)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "patches.csv": PATCHES,
        "links.csv": LINKS,
        "bare.txt": "0\t5\t3\r5\t0\t4\r3\t4\t0",
        "blank.csv": ",5,3\n5,,4\n3,4,0\n",
        "labelled.csv": ",c,b,a\nc,0,4,3\nb,4,0,5\na,3,5,0\n",
        "german.csv": "\ufeffname;X;Y;K\r\na;0;0;2\r\nb;3;4;3\r\n\r\nc;3;0;4,5\r\n;;;\r\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_bytes(text.encode())
    return tmp_path


def graph():
    result = networkx.Graph([("a", "c", {"distance": 3}), ("b", "c", {"distance": 4})])
    networkx.set_node_attributes(result, {"a": 2, "b": 3, "c": 4.5}, "K")
    return result


FRAME = pandas.DataFrame(
    {"X": [0, 3, 3], "Y": [0, 4, 0], "K": [2, 3, 4.5]}, pandas.Index(list("abc"), name="name")
)


@pytest.mark.parametrize(
    "landscape",
    [
        NEARBY,
        NEARBY | {"patches": "german.csv"},
        NEARBY | {"patches": FRAME},
        TABLE | {"links": "links.csv"},
        TABLE | {"distances": "bare.txt", "within": 4},
        TABLE | {"distances": "labelled.csv", "within": 4},
        TABLE | {"distances": "blank.csv", "within": 4},
        {"links": graph()},
    ],
)
def test_every_way_to_give_a_landscape_gives_the_same_model_and_is_stored_whole(landscape, folder):
    model = model_on(landscape)
    assert dict(model.parameters) == {"K_a": 2, "K_b": 3, "K_c": 4.5}
    assert links_of(model) == [
        f"S moves from {a} to {b} at rate S_{a}/{d}" for a, b, d in ("ac3", "bc4", "ca3", "cb4")
    ]
    (folder / "deeper").mkdir()
    metaeco.save(model, "deeper/model.toml")
    for copy in (metaeco.load("deeper/model.toml"), pickle.loads(pickle.dumps(model))):
        assert (copy.equations, copy.parameters) == (model.equations, model.parameters)


@pytest.mark.parametrize(
    ("shape", "size", "twin"),
    [
        ("ring", 5, networkx.cycle_graph(5)),
        ("ring", 2, networkx.path_graph(2)),
        ("line", 4, networkx.path_graph(4)),
        ("star", 5, networkx.star_graph(4)),
        ("grid", [2, 3], networkx.grid_2d_graph(2, 3)),
    ],
)
def test_shapes_are_those_of_networkx(shape, size, twin):
    arcs = [
        text.split()[4:8:3]
        for text in links_of(model_on({"shape": shape, "size": size}, parameters={"K": 1}))
    ]
    assert len(arcs) == 2 * len(twin.edges)
    assert networkx.is_isomorphic(networkx.Graph(arcs), twin)


def test_a_definition_can_use_the_distance():
    model = model_on(NEARBY, "ease*S", definitions={"ease": "1/far", "far": "distance"})
    assert list(model.parameters) == ["K_a", "K_b", "K_c"]
    assert links_of(model)[1] == "S moves from b to c at rate 0.25*S_b"


def test_degrees_give_great_circle_kilometres():
    patches = {"lat": [0, 0, 60], "lon": [179.5, -179.5, 0], "K": [1, 1, 1]}
    landscape = {"patches": patches, "coordinates": ["lat", "lon"], "within": 200}
    there, _ = links_of(model_on(landscape | {"geographic": True}))
    assert float(there.rpartition("/")[2]) == pytest.approx(111.195, abs=1e-3)
    with pytest.raises(metaeco.ModelError, match="geographic"):
        model_on(landscape)


def test_a_missing_value_names_its_line_and_can_be_skipped(folder):
    (folder / "patches.csv").write_text(PATCHES.replace("3,wet", "NA,wet"))
    with pytest.raises(metaeco.ModelError, match='"K" has no value in line 3'):
        model_on(NEARBY)
    model = model_on(NEARBY | {"skip_missing": True})
    assert model.variables == ("S_a", "S_c")
    assert "line 3" in str(metaeco.show(model))


def test_values_can_be_changed_for_all_patches_or_for_one():
    model = model_on(NEARBY).using(parameters={"K_b": 9}, initial={"S": 0, "S_c": 2})
    assert list(model.parameters.values()) == [2, 9, 4.5]
    assert list(model.initial.values()) == [0, 0, 2]
    assert dict(model.using(parameters={"K": 7}).parameters) == {"K": 7}
    assert list(model.using(initial={"S": 3}).initial.values()) == [3, 3, 3]
    with pytest.raises(metaeco.ModelError, match="K_z"):
        model.using(parameters={"K_z": 1})


@pytest.mark.parametrize(
    ("landscape", "name", "text", "cause"),
    [
        (TABLE, "", "", "nothing links"),
        (NEARBY | {"patches": "absent.csv"}, "", "", "absent.csv: cannot be read"),
        (NEARBY | {"coordinates": ["X", "Z"]}, "", "", 'unknown column "Z"'),
        (NEARBY | {"within": 0}, "", "", "above 0"),
        (NEARBY, "patches.csv", PATCHES.replace("4.5", "4 ha"), '"4 ha".*line 4'),
        (NEARBY, "patches.csv", PATCHES.replace("\nc", "\na"), "lines 2 and 4"),
        (NEARBY, "patches.csv", PATCHES + "Total,6,4,9.5,", "looks like a sum"),
        (NEARBY, "patches.csv", PATCHES.replace("remark", "K"), "two columns"),
        (NEARBY, "patches.csv", PATCHES.replace("wet", "wet,too"), "differ in length"),
        (TABLE | {"links": "links.csv"}, "links.csv", LINKS + "a,z,1", 'no patch "z"'),
        (TABLE | {"links": "links.csv"}, "links.csv", LINKS + "a,c,1", "lines 2 and 4"),
        (TABLE | {"links": "links.csv"}, "links.csv", "p,q\na,c", "from and to"),
        (TABLE | {"distances": "bare.txt"}, "bare.txt", "0 1\n1 0", "2 rows"),
        (TABLE | {"distances": "bare.txt"}, "bare.txt", "0 1 2\n1 0 NA\n2 1 0", "row 2, column 3"),
        (TABLE | {"shape": "grid", "size": 3}, "", "", "rows, columns"),
    ],
)
def test_a_bad_landscape_names_its_cause(landscape, name, text, cause, folder):
    if name:
        (folder / name).write_text(text)
    with pytest.raises(metaeco.ModelError, match=cause):
        model_on(landscape)


def from_table(tmp_path, text, rate="N*(1 - N/K)"):
    (tmp_path / "p.csv").write_text(text, "cp1252")
    landscape = {"patches": str(tmp_path / "p.csv"), "id": "Patch name", "shape": "line"}
    return metaeco.Model(
        landscape=landscape | {"populations": ["N"], "size": 2},
        processes={"growth": {"to": "N", "rate": rate}},
    )


@pytest.mark.parametrize(
    "text",
    [
        "Survey of 2024,,\n,,\nPatch name,K,note\n007,1.5,\u00e5\n12,2.5,b\n",
        "A title, with a comma\nPatch name;K\n007;1,5\n12;2,5\n",
        " PATCH  NAME\tk\n007\t1,5\n12\t2,5\n",
        '"Patch name" "K"\n"1" "007" 1.5\n"2" "12" 2.5\n',
        'Patch name,K,note\n007,"1,5","two\nlines"\n12,"2,5",NA\n',
    ],
)
def test_tables_as_spreadsheets_and_r_save_them(tmp_path, text):
    assert from_table(tmp_path, text).parameters == {"K_007": 1.5, "K_12": 2.5}


@pytest.mark.parametrize(
    "text",
    [
        "Patch name\tK\tx\na\t1.500\t0,5\nb\t2\t2\n",
        "Patch name;K;x\na;1,500;0.5\nb;2;2\n",
        "Patch name;K\na;1.500\nb;800\n",
        "Patch name\tK\na\t1,500\nb\t2\n",
        "Patch name;K;x\na;1.500;1,5\nb;2;2\n",
    ],
)
def test_a_mark_that_may_set_off_thousands_is_not_guessed(tmp_path, text):
    with pytest.raises(metaeco.ModelError, match="decimals or for thousands"):
        from_table(tmp_path, text)


def test_a_column_does_not_take_the_place_of_the_time(tmp_path):
    assert not from_table(tmp_path, "Patch name,T\na,20\nb,21\n", "N*sin(t)").parameters


@pytest.mark.parametrize(
    "text",
    [
        "Distances in km\n0\t1,5\n1,5\t0\n",
        ",a,b\na,,1.5\nb,1.5,\n",
        "0;1,5;;\n1,5;0;;\n",
        ",B,A\na,1.5,0\nb,0,1.5\n",
    ],
)
def test_matrices_as_spreadsheets_save_them(tmp_path, text):
    (tmp_path / "d.txt").write_text(text, "utf-8")
    model = metaeco.Model(
        landscape={"populations": ["N"], "distances": str(tmp_path / "d.txt"), "within": 9},
        corridors={"walk": {"moves": "N", "rate": "distance*N"}},
    )
    assert [text.count("1.5*") for text in model.equations.values()] == [2, 2]
