import json
from pathlib import Path

import pytest

# The figures of each paper, and the statements that independent algebra shows to differ.
EXPECTED = {
    "sil": (4, "Fig. 2; Fig. 3; Fig. 4; Conclusion; Lemma 4"),
    "venturino": (
        8,
        "Fig. 1; Fig. 3; Fig. 5; Fig. 7; (35); (8); (11); (13); Equilibrium E2; (25); (26), (27); "
        "(28) to (30); (40), (41); Equilibrium U2; (50); (54)",
    ),
    "bulai": (13, "Fig. 5; Section 5; Section 5; System (1); (16); (17); Section 5"),
    "motto": (8, "Section 2.1; (17); Section 5"),
    "gazzola": (
        13,
        "; ".join(["Section 3", *(f"Layout ({k})" for k in (11, 12, *range(14, 20)))])
        + "; (22); (22); (29); (35)",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x != "sil")) for x in EXPECTED]
)
def test_a_paper_is_recomputed(command, name):
    code, out, _ = command(f"reproduce {name} --out papers --json")
    [paper], (figures, differences) = json.loads(out)["papers"], EXPECTED[name]
    differing = [each for each in paper["findings"] if not each["agrees"]]
    assert code == 0
    assert "; ".join(each["where"] for each in differing) == differences
    assert None not in [each["agrees"] for each in differing]
    assert len(list(Path("papers").glob("*.png"))) == len(paper["figures"]) == figures
    text = Path(paper["page"]).read_text("utf-8")
    assert text.count("<img") == figures
    assert "transcription" in text
    for each in (differing[0], differing[-1]):
        assert command(each["evidence"].removeprefix("metaeco "))[0] == 0
    assert "exists" in command(f"reproduce {name} --out papers")[2]


def test_an_unknown_paper_is_named(command):
    assert 'Did you mean "bulai"' in command("reproduce bulay --out papers")[2]
