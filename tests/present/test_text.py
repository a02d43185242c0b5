"""Text fits the terminal, and stays short, at every size."""

import functools
import re
from dataclasses import replace

import pytest
from present.patchy import as_equations, as_patches, competitors, meadows, ring

import metaeco
from metaeco.present.document import Table
from metaeco.present.roster import roster_of
from metaeco.present.terminal import as_text

NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?:e-?\d+)?(?!\w)")
MOST_LINES = 260


def paper(name="venturino-sp-si", scenario="fig2"):
    return metaeco.load(name, scenario)


RESULTS = {
    "catalogue": metaeco.list_models,
    "analysis of 4": lambda: metaeco.analyze(paper()),
    "diagram of 3": lambda: metaeco.bifurcate(
        paper("sil-aggregated", None), vary={"lam": (0.1, 3)}
    ),
    "layouts of 4": lambda: metaeco.corridors(paper("venturino-sip-s-type1", "fig5")),
    "conditions": lambda: metaeco.conditions(paper("venturino-sp", None)),
    "verdict": lambda: metaeco.check(paper("venturino-sp", None), present="S1,P", claim="exists"),
    "aggregation": lambda: metaeco.aggregate(paper("sil-two-patches", None), until=5),
    "sweep of 12": lambda: metaeco.sweep(ring(6), vary={"K": (1, 2, 3)}, until=1),
    "sweep of 30": lambda: metaeco.sweep(competitors(30), vary={"c": (0, 0.5, 3)}, until=1),
    "listing of 12": lambda: metaeco.show(ring(6, K_1=1.5)),
    "fate of 12": lambda: metaeco.attractors(ring(6, K=4, K_1=3), initial={}),
    "fate of 30": lambda: metaeco.attractors(competitors(30), initial={}),
    "trajectory of 200": lambda: metaeco.simulate(competitors(200), until=1),
    "analysis of 600": lambda: metaeco.analyze(meadows(300)),
    "layouts of 600": lambda: metaeco.corridors(meadows(300), invader="I", cut=2),
}
SLOW_RESULTS = {
    "analysis of 8": lambda: metaeco.analyze(ring(4, K=4, K_1=3), time_limit=5),
    "analysis of 30": lambda: metaeco.analyze(competitors(30), time_limit=3),
    "analysis of 40": lambda: metaeco.analyze(as_patches(20), time_limit=5),
    "analysis of 15000": lambda: metaeco.analyze(meadows(7500)),
    "diagram of 10": lambda: metaeco.bifurcate(ring(5), vary={"K": (0.5, 6)}, time_limit=120),
    "diagram in a plane": lambda: metaeco.bifurcate(
        ring(2), vary={"K": (0.5, 6), "lam": (0.1, 0.4)}
    ),
}


@functools.cache
def result_of(kind):
    return (RESULTS | SLOW_RESULTS)[kind]()


def text_of(result, width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    return str(result)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "kind", [*RESULTS, *(pytest.param(kind, marks=pytest.mark.slow) for kind in SLOW_RESULTS)]
)
def test_no_line_is_too_wide_and_no_number_is_cut(kind, monkeypatch):
    numbers = set(NUMBER.findall(text_of(result_of(kind), 100_000, monkeypatch)))
    for width in (40, 60, 80, 100, 160):
        text = text_of(result_of(kind), width, monkeypatch)
        assert max(map(len, text.splitlines())) <= width
        assert set(NUMBER.findall(text)) == numbers
    assert len(text_of(result_of(kind), 100, monkeypatch).splitlines()) <= MOST_LINES


def test_a_pipe_gets_a_hundred_columns(command, monkeypatch):
    monkeypatch.delenv("COLUMNS")
    monkeypatch.setattr("sys.__stdout__", None)
    widths = [len(line) for line in command("show sil-two-patches")[1].splitlines()]
    assert 80 < max(widths) <= 100


def test_wide_letters_and_long_names_fit_too(monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    text = as_text([Table(("", "兔" * 20, "x" * 50), [("a", "-1.23456e-100", "1234567")])])
    assert max(len(line) + line.count("兔") for line in text.splitlines()) <= 30
    assert (text.count("兔"), text.count("x")) == (20, 50)
    assert {"-1.23456e-100", "1234567"} <= set(text.split())


def test_a_few_patches_have_a_row_each():
    model = ring(4, K_1=1.5)
    [stable] = [e for e in metaeco.equilibria(model, time_limit=2) if e.stable]
    found = metaeco.Equilibria(model, (stable,), False, {}, ())
    rows = [line.split() for line in str(found).splitlines()]
    assert ["present", "patch", "N", "P"] in rows
    assert ["3", f"{stable.state['N_3']:.4g}", f"{stable.state['P_3']:.4g}"] in rows


def test_many_patches_have_totals_with_their_spread():
    found = result_of("analysis of 600").equilibria
    sizes = sorted(x for name, x in found[-1].state.items() if name.startswith("S"))
    rows = {line.split()[0]: line.split()[1] for line in str(found).splitlines()[2:] if line}
    assert float(rows["lowest"]) == pytest.approx(sizes[0], rel=1e-3)
    assert float(rows["median"]) == pytest.approx((sizes[149] + sizes[150]) / 2, rel=1e-3)
    assert float(rows["highest"]) == pytest.approx(sizes[-1], rel=1e-3)
    assert f"total    {sum(sizes):.6g}" in str(found)


@pytest.mark.parametrize("size", [4, 10])
def test_a_model_reads_the_same_however_it_is_held(size):
    runs = [metaeco.simulate(form(size), until=5) for form in (ring, as_patches, as_equations)]
    tables = [str(replace(run, values=runs[1].values, log10=runs[1].log10)) for run in runs]
    assert len({text.split("\n\n")[1] for text in tables}) == 1


def test_lists_of_names_stay_short():
    patches, species = roster_of(ring(100)), roster_of(competitors(200))
    assert patches.label(patches.names) == ["N", "P"]
    assert patches.label(patches.names[:-1]) == ["N everywhere", "P but for P_100"]
    assert patches.label(patches.names[:39:2]) == ["N in 20 patches"]
    assert patches.label(["P_7", "N_9"]) == ["P_7", "N_9"]
    assert species.label(species.names[1:]) == ["all but x0"]
    assert species.label(species.names[:50]) == ["x0, x1, x2, x3 and 46 more"]
    note = f"None for {', '.join(species.names)}, so 1 is used in {' + '.join(species.names)}."
    assert species.shortened(note) == "None for all 200, so 1 is used in x0 + x1 + ... + x199."


def test_relabellings_are_folded_into_their_first():
    model = metaeco.Model(equations={"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"})
    found = metaeco.equilibria(model)
    first, second = (k for k, e in enumerate(found) if e.stable)
    plain = [replace(e, copies=1, relabels=None) for e in found]
    plain[second] = replace(plain[second], relabels=first)
    merged = [replace(e, copies=2) if k == first else e for k, e in enumerate(plain) if k != second]
    texts = [str(replace(found, equilibria=tuple(each))) for each in (plain, merged)]
    assert texts[0] == texts[1]
    assert texts[0].startswith("4 equilibria (proved complete), 2 stable")
    assert len(re.findall(r"\* \w +2 ", texts[0])) == texts[0].count("*") == 1


def test_synchrony_and_copies_are_told():
    found = result_of("fate of 12")
    text = str(replace(found, attractors=(replace(found[0], synchrony=0.25, copies=6),)))
    assert re.search(r"synchrony +copies\n.* 0\.250 +6\n", text)


def test_the_best_cut_is_told_with_its_standing():
    found = result_of("layouts of 600")
    for optimal, words in ((True, "No other choice does"), (False, "another choice may do")):
        cut = replace(found.best_cut, optimal=optimal)
        text = " ".join(str(replace(found, best_cut=cut)).split())
        assert f"Closing {' and '.join(cut.removed)} lowers the number of I from" in text
        assert f"{cut.before:.6g} to {cut.after:.6g}" in text
        assert words in text


@pytest.mark.slow
def test_elasticities_of_many_patches_add_up_to_that_of_a_change_everywhere():
    def found(factor):
        model = ring(8, K=0.8 * factor, K_1=2.5 * factor, m=0.01)
        return metaeco.invasion(model, invader="P")

    told = re.search(r"K (\S+) \(K_1 ", " ".join(str(found(1)).split()))[1]
    low, high = (max(each.number for each in found(factor)) for factor in (0.999, 1.001))
    assert float(told) == pytest.approx((high - low) / (high + low) / 0.001, rel=5e-3)


@pytest.mark.slow
def test_waves_are_named_with_their_copies():
    text = " ".join(str(result_of("diagram of 10")).split())
    assert re.search(r"synchronous cycle N, P 3 .*? 1 yes", text)
    assert re.search(r"travelling wave N, P [\d.]+ .*? 2 no", text)
