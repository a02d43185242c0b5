"""Every example in the README and the manual is run."""

import re
from pathlib import Path

import pytest

from metaeco.model.model_file import from_toml
from metaeco.model.rate_laws import RATE_LAWS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, command):
    text, namespace = page.read_text("utf-8"), {}
    for language, body in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "toml":
            assert from_toml(body).variables
            named = re.match(r"# (\w+\.toml)", body)
            Path(named[1] if named else "model.toml").write_text(body, "utf-8")
        elif language == "python":
            exec(body, namespace)
        elif language == "console":
            line, _, shown = body.partition("\n")
            code, out, _ = command(line.removeprefix("$ metaeco "))
            assert code == 0
            assert out.startswith(shown)
    prose = re.sub(r"`[^`\n]+`", "", text)
    for link in re.findall(r"\]\(([^)#]+)", prose):
        assert (page.parent / link).exists()


def test_the_manual_lists_every_rate_law():
    text = (ROOT / "docs" / "model-file.md").read_text("utf-8")
    for name, (arguments, formula) in RATE_LAWS.items():
        assert f"| `{name}({', '.join(arguments)})` | `{formula}` |" in text
