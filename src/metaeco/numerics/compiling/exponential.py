"""exp as LLVM code on vectors.

In logarithmic coordinates, calls to the C library's exp take most of the time. One vector
operation serves all the variables at once, and is accurate to about two units in the last place.
"""

import functools
import math
import struct

# Adding this rounds a double to a whole number, which then sits in its low bits.
_ROUNDER = 1.5 * 2.0**52
# log(2) in two parts, so that a whole multiple of the first is exact.
_LOG2 = (0.6931471803691238, 1.9082149292705877e-10)
# Beyond these the result is 0 or infinite.
_RANGE = (-746.0, 710.0)
_DEGREE = 13


def constant(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


@functools.cache
def definition(width: int) -> str:
    """@exp<width>: exp(x) = 2**k * exp(r), with |r| <= log(2)/2 and a Taylor series."""
    real, whole = f"<{width} x double>", f"<{width} x i64>"
    lines: list[str] = []

    def emit(instruction: str) -> str:
        lines.append(f"%e{len(lines)} = {instruction}")
        return f"%e{len(lines) - 1}"

    def each(value: float) -> str:
        return f"<{', '.join([f'double {constant(value)}'] * width)}>"

    def each_whole(value: int) -> str:
        return f"<{', '.join([f'i64 {value}'] * width)}>"

    def fused(a: str, b: str, c: str) -> str:
        return emit(f"call {real} @llvm.fmuladd.v{width}f64({real} {a}, {real} {b}, {real} {c})")

    x = "%x"
    for test, limit in zip(("olt", "ogt"), map(each, _RANGE)):
        outside = emit(f"fcmp {test} {real} {x}, {limit}")
        x = emit(f"select <{width} x i1> {outside}, {real} {limit}, {real} {x}")
    shifted = fused(x, each(1 / math.log(2)), each(_ROUNDER))
    k = emit(f"fsub {real} {shifted}, {each(_ROUNDER)}")
    r = power = fused(k, each(-_LOG2[1]), fused(k, each(-_LOG2[0]), x))
    # Estrin's scheme has a shorter chain of dependent operations than Horner's.
    terms = [each(1 / math.factorial(n)) for n in range(1, _DEGREE + 1)]
    while len(terms) > 1:
        pairs = [fused(high, power, low) for low, high in zip(terms[::2], terms[1::2])]
        terms = pairs + terms[2 * len(pairs) :]
        power = emit(f"fmul {real} {power}, {power}")
    result = fused(terms[0], r, each(1))
    # 2**k is applied in two halves, since k may lie outside the range of an exponent.
    bits = emit(f"bitcast {real} {shifted} to {whole}")
    offset = struct.unpack(">q", struct.pack(">d", _ROUNDER))[0] - 2 * 1023
    biased = emit(f"sub {whole} {bits}, {each_whole(offset)}")
    half = emit(f"lshr {whole} {biased}, {each_whole(1)}")
    for part in (half, emit(f"sub {whole} {biased}, {half}")):
        scale = emit(f"bitcast {whole} {emit(f'shl {whole} {part}, {each_whole(52)}')} to {real}")
        result = emit(f"fmul {real} {result}, {scale}")
    return "\n".join(
        [
            f"declare {real} @llvm.fmuladd.v{width}f64({real}, {real}, {real})",
            f"define internal {real} @exp{width}({real} %x) nounwind {{",
            *lines,
            f"ret {real} {result}\n}}",
        ]
    )
