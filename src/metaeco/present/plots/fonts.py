"""Text that a figure's font cannot draw, or would draw like other text."""

import functools
import re
import unicodedata
from collections import Counter

from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.figure import FigureBase
from matplotlib.text import Text

from metaeco.numerics.algebra.lettering import code_point, unnormalised_spelled_out


def make_legible(figure: FigureBase) -> None:
    """A missing letter comes from an installed font, or else is written as its number."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    if not texts:
        return
    words = {word for text in figure.findobj(Text) for word in re.findall(r"\w+", text.get_text())}
    looks = Counter(unicodedata.normalize("NFKC", word) for word in words)

    def told_apart(word: re.Match[str]) -> str:
        alone = looks[unicodedata.normalize("NFKC", word[0])] == 1
        return word[0] if alone else unnormalised_spelled_out(word[0])

    def mend(text: Text) -> str:
        return _drawable(text, re.sub(r"\w+", told_apart, text.get_text()))

    # An axis writes its labels again at each drawing, so it must be given the new ones.
    for axis in figure.findobj(Axis):
        labels = axis.get_ticklabels()
        mended = [mend(label) for label in labels]
        if mended != [label.get_text() for label in labels]:
            axis.set_ticks(axis.get_ticklocs(), mended)
    for text in texts:
        text.set_text(mend(text))


def _drawable(text: Text, content: str) -> str:
    """The content as the text can draw it, once it has been given the fonts that it lacks."""
    own = _letters_in(font_manager.findfont(text.get_fontproperties()))
    for letter in dict.fromkeys(content):
        if letter.isascii() or ord(letter) in own:
            continue
        family = _family_with(letter)
        if family is None:
            content = content.replace(letter, code_point(letter))
        elif family not in text.get_fontfamily():
            text.set_fontfamily([*text.get_fontfamily(), family])
    return content


@functools.cache
def _letters_in(path: str) -> frozenset[int]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or damaged
        return frozenset()
    return frozenset(font.get_charmap()) if font.scalable else frozenset()


@functools.cache
def _family_with(letter: str) -> str | None:
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        # Last Resort has a box for every letter.
        if font.name.replace(" ", "").lstrip(".").startswith("LastResort"):
            continue
        if font.style == "normal" and font.weight == 400 and ord(letter) in _letters_in(font.fname):
            return font.name
    return None
