"""Names in any alphabet, in ASCII and as LaTeX symbols."""

import re
import unicodedata
from collections.abc import Iterable

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = frozenset(f"{_SMALL} upsilon phi chi psi omega {_CAPITAL}".split())
# As they are shortened in programs, where lambda is often a reserved word.
_SHORTENED = {"lam": "lambda", "lmbda": "lambda", "Lam": "Lambda", "eps": "epsilon"}
# One Latin letter for each, so that words that differ still do. The two signs have none.
_SMALL_CYRILLIC = dict(
    zip("абвгдеёжзийклмнопрстуфхцчшщыэюяіїєґўј", "abvgdeëžzijklmnoprstufhcčšŝyèûâìïêġŭĵ")
)
_CYRILLIC = (
    _SMALL_CYRILLIC
    | {own.upper(): latin.upper() for own, latin in _SMALL_CYRILLIC.items()}
    | {"\u044c": "'", "\u044a": '"', "\u042c": "`", "\u042a": "!"}
)
_CYRILLIC_RUN = re.compile(f"[{''.join(_CYRILLIC)}]+")
_NOT_IN_FONT = "\u00d7\u00f7\u0126\u0127\u0138\u013f\u0140\u0149\u0166\u0167\u017f"
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0328"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvck"))
_LETTER_NAMES = "AE ae DH dh O o TH th ss DJ dj i IJ ij L l NG ng OE oe"
_NAMED_LETTERS = dict(zip("ÆæÐðØøÞþßĐđ\u0131ĲĳŁłŊŋŒœ", _LETTER_NAMES.split()))


def code_point(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def _greek_name(character: str) -> str | None:
    """Of a plain Greek letter: "beta", "Omega"."""
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if not found:
        return None
    word = found[2].lower().replace("lamda", "lambda")
    return word.capitalize() if found[1] == "CAPITAL" else word


def in_ascii(name: str) -> str:
    """Greek is spelled out, Cyrillic transliterated, and another letter given by its number."""

    def letter(character: str) -> str:
        if character.isascii() or not character.isalnum():
            return character
        return _greek_name(character) or f"u{ord(character):04X}"

    latin = name.translate(str.maketrans(_CYRILLIC))
    spelled = "".join(map(letter, unicodedata.normalize("NFKD", latin)))
    plain = re.sub(r"\W", "", spelled, flags=re.ASCII)
    return plain if plain[:1].isalpha() else f"x{plain}"


def unnormalised_spelled_out(word: str) -> str:
    """With numbers for the characters that are mere variants of others, as the micro sign is."""
    return "".join(c if unicodedata.is_normalized("NFKC", c) else code_point(c) for c in word)


def latex_symbol(name: str) -> str:
    """S_field and S1 have subscripts. A Greek letter and its name are set alike.

    Other letters beyond ASCII stay as they are, inside \\text: see `portable`.
    """

    def part(letters: str, face: str) -> str:
        spelled = "".join(_greek_name(c) or c for c in unicodedata.normalize("NFKC", letters))
        spelled = _SHORTENED.get(spelled, spelled)
        if spelled in _GREEK:
            return "\\" + spelled
        if not letters.isascii():
            return rf"\text{{{letters}}}"
        return letters if len(letters) == 1 or letters.isdigit() else rf"\{face}{{{letters}}}"

    head, *rest = name.split("_")
    stem = head.rstrip("0123456789")
    if not stem or not all(rest):
        return _verbatim(name)
    marks = [part(x, "mathrm") for x in (head[len(stem) :], *rest) if x]
    return part(stem, "mathit") + (f"_{{{','.join(marks)}}}" if marks else "")


def _verbatim(name: str) -> str:
    pieces = [rf"\texttt{{{x}}}" if x else "" for x in unnormalised_spelled_out(name).split("_")]
    return r"\_".join(pieces)


def latex_symbols(names: Iterable[str]) -> dict[str, str]:
    """A symbol for each name. Of those that would look alike, all but one are set as typed."""
    symbols: dict[str, str] = {}
    looks: set[str] = set()

    def claim(name: str) -> tuple[bool, bool, int, str]:
        """A letter keeps its symbol before its name does, and before a variant or a short form."""
        shortened = not _SHORTENED.keys().isdisjoint(re.split(r"[_\d]", name))
        return unnormalised_spelled_out(name) != name, shortened, len(name), name

    for name in sorted(set(names), key=claim):
        symbol = latex_symbol(name)
        look = unicodedata.normalize("NFKC", symbol)
        symbols[name] = _verbatim(name) if look in looks else symbol
        looks.add(look)
    return symbols


def portable(latex: str, cyrillic_macro: bool = False) -> str:
    """LaTeX whose text needs only the T1 fonts.

    Cyrillic becomes Latin without serifs, or else \\cyrillic{own letters}{Latin letters}.
    """

    def letter(character: str) -> str:
        if character.isascii() or character in _CYRILLIC:
            return character
        if "\u00c0" <= character < "\u0180" and character not in _NOT_IN_FONT:
            return character
        if (greek := _greek_name(character)) in _GREEK:
            return f"$\\{greek}$"
        return code_point(character).replace("[", "{[}")

    def transliterated(run: re.Match[str]) -> str:
        latin = run[0].translate(str.maketrans(_CYRILLIC))
        return rf"\cyrillic{{{run[0]}}}{{{latin}}}" if cyrillic_macro else rf"\textsf{{{latin}}}"

    return _CYRILLIC_RUN.sub(transliterated, "".join(map(letter, latex)))


def with_accent_commands(latex: str) -> str:
    """Portable LaTeX with its Latin letters in ASCII.

    A LuaTeX without its font loader reads Unicode into fonts of 8 bits, and drops such letters.
    """

    def command(letter: re.Match[str]) -> str:
        if name := _NAMED_LETTERS.get(letter[0]):
            return rf"{{\{name}}}"
        base, mark = list(unicodedata.normalize("NFD", letter[0]))
        dotless = base in "ij" and _ACCENTS[mark] != "k"
        return rf"\{_ACCENTS[mark]}{{" + ("\\" if dotless else "") + base + "}"

    return re.sub("[\u00c0-\u017f]", command, latex)
