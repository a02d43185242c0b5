import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from present.patchy import meadows

import metaeco
from metaeco.present.report import sections
from metaeco.present.report.one_patch import one_patch

PARTS = "Findings Landscape Equations Equilibria Invasion The long run Corridors Conditions"
PONDS = """
name = "Ponds <script>alert(1)</script> & $x$"
[patches]
upper = ["N"]
lower = ["N", "P"]
[processes]
growth = { to = "N", rate = "logistic(N, 1, K)" }
hunting = { from = "N", to = "P", rate = "N*P" }
death = { from = "P", rate = "P" }
[corridors]
"<b>stream" = { moves = "N", from = "upper", to = "lower", rate = "N/2" }
[parameters]
K = 2
"""


def headings(text):
    return " ".join(re.findall("<h2>(.*?)</h2>", text))


def test_a_report_is_whole_and_needs_nothing_else(command):
    Path("ponds.toml").write_text(PONDS, "utf-8")
    code, out, _ = command("analyze ponds.toml --report a.html --vary K=0.2:3 --seed 7")
    text = Path("a.html").read_text("utf-8")
    assert (code, "proved complete" in out) == (0, True)
    assert headings(text) == f"{PARTS} Varying K Model file"
    assert "with all present (N_upper = 1, N_lower = 1, P_lower = 1)" in text
    assert "As K rises past" in text
    assert "seed 7" in text
    assert text.count("<math") > 10
    assert text.count("application/pdf") == text.count("<img") == 7
    assert r"\begin{tabular}" in text
    assert not re.search('<script|<b>|class="missing"', text)
    assert all(x.startswith(("data:", "#")) for x in re.findall('(?:src|href)="([^"]*)', text))
    Path("back.toml").write_text(
        html.unescape(re.findall("<pre>(.*?)</pre>", text, re.DOTALL)[-1]), "utf-8"
    )
    assert metaeco.load("back.toml") == metaeco.load("ponds.toml")
    assert "exists" in command("analyze ponds.toml --report a.html")[2]


@pytest.mark.slow
def test_a_part_that_fails_or_overruns_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(sections, "equations", lambda model: 1 / 0)
    model = metaeco.load("venturino-sp-si", "fig2")
    metaeco.report(model, tmp_path / "a.html", vary={"m21": (1, 5)}, time_limit=0.05)
    text = (tmp_path / "a.html").read_text("utf-8")
    assert "This part failed, with ZeroDivisionError" in text
    assert "ran out of time after 0.1 s" in text
    assert re.search("Not in this report.*Equations.*Varying m21", text)
    assert "There is a stable equilibrium with all present" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"equations": {"x": "x*(1 + sin(t)/2 - x)"}},
        {
            "landscape": {"populations": ["N"], "shape": "ring", "size": 30},
            "processes": {"growth": {"to": "N", "rate": "N*(1 - N)"}},
            "corridors": {"walk": {"moves": "N", "rate": "N*distance"}},
        },
    ],
    ids=["seasonal", "large"],
)
def test_what_does_not_apply_is_left_out(tmp_path, keys):
    metaeco.report(metaeco.Model(**keys), tmp_path / "a.html")
    text = (tmp_path / "a.html").read_text("utf-8")
    assert headings(text) == f"{PARTS} Model file"
    assert ("does not apply" in text) == ("equations" in keys)
    assert ("one patch on its own" in text) == ("landscape" in keys)
    assert "failed" not in text


def test_a_table_as_latex(tmp_path):
    metaeco.save(metaeco.equilibria(metaeco.load("venturino-sis")), tmp_path / "a.tex")
    assert r"0 & 1.2 & 3.968 \\" in (tmp_path / "a.tex").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_chromium_shows_every_picture_and_formula_within_the_page(tmp_path):
    metaeco.report(metaeco.load("venturino-sp-si", "fig2"), tmp_path / "a.html")
    probe = """<script>onload = () => document.title = [
        [...document.images].every(x => x.naturalWidth > 300),
        [...document.querySelectorAll("math")].every(x => x.getBoundingClientRect().width > 5),
        document.documentElement.scrollWidth <= innerWidth]</script>"""
    (tmp_path / "b.html").write_text((tmp_path / "a.html").read_text("utf-8") + probe, "utf-8")
    quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags = [f"--{x}" for x in f"{quiet} disable-component-update disable-sync dump-dom".split()]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    arguments = [
        "chromium",
        *flags,
        f"--user-data-dir={tmp_path}/profile",
        (tmp_path / "b.html").as_uri(),
    ]
    assert (
        b"<title>true,true,true"
        in subprocess.run(arguments, capture_output=True, timeout=120).stdout
    )


@pytest.mark.slow
def test_a_report_on_a_landscape_maps_every_part(command):
    metaeco.save(meadows(300), "meadows.toml")
    assert "--report" in command("analyze meadows.toml --cut 2")[2]
    assert '"Q"' in command("analyze meadows.toml --report a.html --invader Q")[2]
    assert command("analyze meadows.toml --report a.html --invader I --cut 2")[0] == 0
    text = Path("a.html").read_text("utf-8")
    drawn = set(re.findall(r'download="([\w-]+)\.pdf', text))
    assert drawn >= {"landscape", "equilibria", "invaders", "trajectory", "corridors"}
    assert re.search("<li>Closing .* lowers the number of I from", text)
    assert "total\nlowest\nmedian\nhighest" in text
    assert 'class="missing"' not in text
    assert len(text) < 4e6


def test_one_patch_of_a_landscape_has_no_sums_and_keeps_its_start():
    model = metaeco.Model(
        landscape={"populations": ["S", "I"], "shape": "ring", "size": 30},
        definitions={"sick": "I + sum_in(w*(from.I))", "far": "m*exp(-distance)"},
        processes={
            "infection": {"from": "S", "to": "I", "rate": "beta*S*sick"},
            "recovery": {"from": "I", "to": "S", "rate": "I"},
        },
        corridors={"walk": {"moves": "S", "rate": "far*S"}},
        parameters={"beta": 1, "beta_3": 2, "w": 0.1, "m": 1, "N": 5},
        initial={"S": "N", "I": 0},
    )
    alone = one_patch(model)
    assert (set(alone.parameters), alone.initial) == ({"beta", "N"}, {"S": 5, "I": 0})
    assert metaeco.invasion(alone, invader="I")[0].number == pytest.approx(5)
