"""Numbers and lists as they appear in sentences."""

from collections.abc import Sequence


def figure(value: float, digits: int = 4) -> str:
    """The value to a few digits, with an exponent only where it is very large or small."""
    if 10**digits <= abs(value) < 1e7:
        return f"{value:.0f}"
    mantissa, _, exponent = f"{value + 0:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def power_of_ten(exponent: float, digits: int = 4) -> str:
    """10**exponent as text, even far outside the range of a double."""
    if exponent == float("-inf"):
        return "0"
    if abs(exponent) < 300:
        return figure(10**exponent, digits)
    whole = int(exponent // 1)
    return f"{figure(10 ** (exponent - whole), digits)}e{whole}"


def listed(items: Sequence[str], most: int = 8) -> str:
    if len(items) > most:
        return f"{', '.join(items[: most - 1])} and {len(items) - most + 1} more"
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"
