"""Results in words, tables and pictures."""

from metaeco.analysis.result import Result
from metaeco.present.describe import describe
from metaeco.present.document import as_html
from metaeco.present.terminal import as_text


class _Display:
    def text(self, result: Result) -> str:
        return as_text(describe(result))

    def html(self, result: Result) -> str:
        return as_html(describe(result))


Result._display = _Display()
