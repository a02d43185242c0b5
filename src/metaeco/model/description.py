"""The shape of a model description: which tables and keys it may have, and of what type.

A file and a call to `Model` give the same nested dictionary. `checked` returns it with exact
numbers, or says what is wrong. What the names refer to is settled later, in `scope` and `flows`.
"""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from metaeco.errors import ModelError, located, quoted, unknown
from metaeco.model import landscape_keys as spec
from metaeco.model.parser import LARGEST_MAGNITUDE, NAME, in_range, out_of_range, parse
from metaeco.numerics.algebra.expression import number
from metaeco.numerics.algebra.notation import write

FORMAT = 1
Description = dict[str, Any]
_Check = Callable[[Any], Any]


def is_not_finite(text: str) -> bool:
    return text.strip().lstrip("+-").lower() in ("nan", "inf", "infinity")


def exact(value: object) -> Fraction:
    """A number as its author wrote it: 0.1 is 1/10, and the text "8/75" is that fraction."""
    if isinstance(value, str):
        if is_not_finite(value):
            return exact(float(value))
        result = parse(value).value
        if result is None:
            raise ModelError(
                f"{quoted(value)} is not a number.\nGive a number such as 0.5 or a fraction such "
                'as "1/3". A formula belongs under [definitions].'
            )
        return result
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise _wrong_type("a number", value)
    if isinstance(value, numbers.Rational):
        return in_range(Fraction(int(value.numerator), int(value.denominator)))
    decimal = value if isinstance(value, Decimal) else Decimal(repr(float(value)))
    if not decimal.is_finite():
        raise ModelError(f"the value is {decimal}. Give a finite number.")
    if decimal and abs(decimal.adjusted()) > LARGEST_MAGNITUDE:
        raise out_of_range()
    return in_range(Fraction(decimal) if decimal else Fraction(0))


def _wrong_type(wanted: str, value: object) -> ModelError:
    kinds = {dict: "a table", list: "a list", type(None): "nothing", bool: str(value).lower()}
    return ModelError(f"expected {wanted}, but found {kinds.get(type(value)) or quoted(value)}.")


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise _wrong_type("text in quotes", value)
    return value


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise _wrong_type("true or false", value)
    return value


def _formula(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal):
        raise _wrong_type('an expression in quotes, such as "r*S"', value)
    return value if isinstance(value, str) else write(number(exact(value)))


def _name(value: object) -> str:
    if not re.fullmatch(NAME, _text(value)):
        raise ModelError(
            f"{quoted(value)} cannot be a name.\n"
            "Use letters, digits and underscores, and do not start with a digit."
        )
    return _text(value)


def _patch(value: object) -> str:
    name = str(value) if type(value) is int else _text(value)
    if not re.fullmatch(r"\w+", name):
        raise ModelError(
            f"{quoted(name)} cannot name a patch. Use letters, digits and underscores."
        )
    return name


def _reach(value: object) -> Fraction:
    if exact(value) <= 0:
        raise ModelError("give a distance above 0.")
    return exact(value)


def _range(value: object) -> list[Fraction | str]:
    """An open end is kept as the text inf or -inf."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise _wrong_type("two numbers, such as [0, 1]", value)
    ends: list[Fraction | str] = []
    for end, infinite in zip(value, ("-inf", "inf")):
        is_open = str(end).strip().lstrip("+").lower() in (infinite, f"{infinite}inity")
        ends.append(infinite if is_open else exact(end))
    low, high = ends
    if isinstance(low, Fraction) and isinstance(high, Fraction) and low >= high:
        raise ModelError("the first number must be below the second.")
    return ends


def _shape(value: object) -> str:
    if value not in spec.SHAPES:
        raise unknown("shape", value, spec.SHAPES)
    return _text(value)


def _size(value: object) -> list[int]:
    sides: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
    whole = all(isinstance(k, numbers.Integral) and int(k) > 0 for k in sides)
    if not whole or math.prod(sides) > spec.MOST_PATCHES:
        raise ModelError(f"give whole numbers, for 1 to {spec.MOST_PATCHES:,} patches.")
    return [int(k) for k in sides]


def _format(value: object) -> int:
    if str(value) != str(FORMAT):
        raise ModelError(
            f"this version of metaeco reads format {FORMAT}, not {quoted(value)}.\n"
            "If a newer metaeco wrote the file, upgrade."
        )
    return FORMAT


def _list_of(check: _Check) -> _Check:
    def checked_list(value: object) -> list[str]:
        if not isinstance(value, list | tuple):
            raise _wrong_type('a list, such as ["S", "P"]', value)
        items: dict[str, None] = {}
        for item in map(check, value):
            if item in items:
                raise ModelError(f"{quoted(item)} is listed twice. Remove one.")
            items[item] = None
        return list(items)

    return checked_list


def _dates(value: object) -> list[str] | str:
    dates: list[str] | str = (_list_of(_formula) if isinstance(value, list | tuple) else _formula)(
        value
    )
    return dates


def _link_ends(value: object) -> list[str]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ModelError('give the names of two columns, such as ["origin", "destination"].')
    return list(_list_of(_text)(value))


def _table_of(kind: str, check_key: _Check, check: _Check) -> _Check:
    def checked_table(value: object) -> Description:
        if not isinstance(value, Mapping):
            raise _wrong_type(f"a table with an entry for each {kind}", value)
        table = {}
        for key, item in value.items():
            with located(f"{kind} {quoted(key)}"):
                table[check_key(key)] = check(item)
        return table

    return checked_table


def _record(fields: Mapping[str, _Check], required: tuple[str, ...] = ()) -> _Check:
    def checked_record(value: object) -> Description:
        if not isinstance(value, Mapping):
            raise _wrong_type(f"a table with keys among {', '.join(fields)}", value)
        record = {}
        for key, item in value.items():
            if key not in fields:
                raise unknown("key", key, fields)
            # The entries of a table name their own place.
            with located(None if isinstance(item, Mapping) and key in _TABLES else quoted(key)):
                record[key] = fields[key](item)
        for key in required:
            if key not in record:
                raise ModelError(f'{quoted(key)} is missing. Add {key} = "...".')
        return record

    return checked_record


def _number_or_formula(value: object) -> Fraction | str:
    if isinstance(value, str) and parse(value).value is None:
        return value
    return exact(value)


def _by_patch(check: _Check) -> _Check:
    """One value, or a table with one for each patch."""
    table = _table_of("patch", _patch, check)
    return lambda value: table(value) if isinstance(value, Mapping) else check(value)


checked_parameters = _table_of("parameter", _name, _by_patch(exact))
checked_initial = _table_of("initial value", _name, _by_patch(_number_or_formula))

_PROCESS = {
    "from": _name,
    "to": _name,
    "rate": _formula,
    "yield": _formula,
    "reaction": _text,
    "batch": _formula,
}
_CORRIDOR = {
    "moves": _name,
    "from": _patch,
    "to": _patch,
    "rate": _formula,
    "fast": _flag,
    "columns": _table_of("column", _name, exact),
}
_EVENT = {
    "at": _dates,
    "every": _formula,
    "when": _text,
    "delay": _formula,
    "where": _list_of(_patch),
    "set": _table_of("new value", _name, _formula),
}
_SCENARIO = {"description": _text, "parameters": checked_parameters, "initial": checked_initial}
_TABLES: dict[str, _Check] = {
    "patches": _table_of("patch", _patch, _list_of(_name)),
    "definitions": _table_of("definition", _name, _formula),
    "equations": _table_of("equation", _name, _formula),
    "processes": _table_of(
        "process", _text, _record({**_PROCESS, "where": _list_of(_patch)}, ("rate",))
    ),
    "corridors": _table_of("corridor", _text, _record(_CORRIDOR, ("moves", "rate"))),
    "events": _table_of("event", _text, _record(_EVENT, ("set",))),
    "parameters": checked_parameters,
    "ranges": _table_of("range", _name, _range),
    "initial": checked_initial,
    "scenarios": _table_of("scenario", _text, _record(_SCENARIO)),
}
_LANDSCAPE: dict[str, _Check] = {
    "populations": _list_of(_name),
    "patches": spec.table,
    "id": _text,
    "coordinates": _list_of(_text),
    "geographic": _flag,
    "within": _reach,
    "links": spec.table,
    "link_ends": _link_ends,
    "directed": _flag,
    "distances": spec.matrix,
    "shape": _shape,
    "size": _size,
    "skip_missing": _flag,
}


def _landscape(value: object) -> Description:
    record = _record(_LANDSCAPE)(spec.without_graph(value))
    if not record.get("populations"):
        raise ModelError('it names no populations. Add populations = ["S", ...].')
    return dict(record)


KEYS: dict[str, _Check] = {
    "format": _format,
    "name": _text,
    "description": _text,
    "citation": _text,
    "compact_names": _flag,
    "signed": _list_of(_name),
    "outputs": _list_of(_name),
    "new_terms": _list_of(_text),
    "populations": _list_of(_name),
    "landscape": _landscape,
    **_TABLES,
}


def checked(description: Mapping[str, Any]) -> Description:
    """A private copy of the description, in the order of `KEYS`, with its types verified."""
    if "format" in description:
        _format(description["format"])
    result = _record(KEYS)(description)
    result.pop("format", None)
    forms = [key for key in ("equations", "patches", "populations", "landscape") if result.get(key)]
    if not forms:
        raise ModelError(
            "the model has no variables.\n"
            "Give [equations], or [patches] with [processes]. `metaeco new` writes an example."
        )
    if len(forms) > 1:
        raise ModelError(f"the model has both {forms[0]} and {forms[1]}. Keep one of them.")
    for key in ("processes", "corridors"):
        if key in result and forms == ["equations"]:
            raise ModelError(f"[{key}] cannot be mixed with [equations]. Use [patches] with it.")
    for name, corridor in result.get("corridors", {}).items():
        wrong = (end for end in ("from", "to") if (end in corridor) == ("landscape" in result))
        if end := next(wrong, None):
            raise ModelError(
                f"corridor {quoted(name)}: on a landscape it runs along every link. "
                f"Remove {quoted(end)}."
                if end in corridor
                else f'corridor {quoted(name)}: {quoted(end)} is missing. Add {end} = "...".'
            )
        if "columns" in corridor and "landscape" in result:
            raise ModelError(
                f'corridor {quoted(name)}: on a landscape the table of links has the "columns". '
                "Put them there."
            )
    for key in ("signed", "compact_names", "outputs"):
        if result.get(key) and "landscape" in result:
            raise ModelError(f"{quoted(key)} cannot be used with [landscape]. Remove it.")
    return {key: result[key] for key in KEYS if key in result}
