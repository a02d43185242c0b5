"""LLVM text for arithmetic on a vector of doubles, written with Python's operators."""

from __future__ import annotations

from metaeco.numerics.compiling.codegen import HEAD, LIBRARY_DECLARATIONS
from metaeco.numerics.compiling.exponential import constant, definition

# The upper half of the bits of 1.0.
_ONE_BITS = 1023 << 20


class Value:
    def __init__(self, code: Code, name: str) -> None:
        self.code, self.name = code, name

    def _apply(self, operation: str, other: Value | float) -> Value:
        return self.code.value(f"{operation} {self.code.kind} {self.name}, {self.code.name(other)}")

    def __add__(self, other: Value | float) -> Value:
        return self._apply("fadd contract", other)

    def __sub__(self, other: Value | float) -> Value:
        return self._apply("fsub contract", other)

    def __mul__(self, other: Value | float) -> Value:
        return self if other == 1 else self._apply("fmul contract", other)

    def __truediv__(self, other: Value | float) -> Value:
        return self._apply("fdiv", other)

    def __neg__(self) -> Value:
        return self.code.value(f"fneg {self.code.kind} {self.name}")

    def __abs__(self) -> Value:
        return self.code.function("abs", self)

    def __lt__(self, other: Value | float) -> Mask:
        return Mask(self.code, self._apply("fcmp olt", other).name)

    def __le__(self, other: Value | float) -> Mask:
        return Mask(self.code, self._apply("fcmp ole", other).name)

    def __gt__(self, other: Value | float) -> Mask:
        return Mask(self.code, self._apply("fcmp ogt", other).name)

    def is_zero(self) -> Mask:
        return Mask(self.code, self._apply("fcmp oeq", 0).name)

    def at_least(self, other: Value | float) -> Value:
        return (self > other).choose(self, other)

    def at_most(self, other: Value | float) -> Value:
        return (self < other).choose(self, other)

    def rough_power(self, exponent: float) -> Value:
        """To within 6%, for a small exponent: the bits of a double are nearly its logarithm."""
        code = self.code
        real, long, short = code.kind, code.of("i64"), code.of("i32")
        upper = code.each(32, "i64")
        bits = code.emit(
            f"lshr {long} {code.emit(f'bitcast {real} {self.name} to {long}')}, {upper}"
        )
        size = code.value(
            f"sitofp {short} {code.emit(f'trunc {long} {bits} to {short}')} to {real}"
        )
        scaled = size * exponent + _ONE_BITS * (1 - exponent)
        bits = code.emit(
            f"zext {short} {code.emit(f'fptosi {real} {scaled.name} to {short}')} to {long}"
        )
        return code.value(f"bitcast {long} {code.emit(f'shl {long} {bits}, {upper}')} to {real}")


class Mask:
    """A truth value for each lane."""

    def __init__(self, code: Code, name: str) -> None:
        self.code, self.name = code, name

    def _apply(self, operation: str, other: str) -> Mask:
        return Mask(
            self.code, self.code.emit(f"{operation} {self.code.of('i1')} {self.name}, {other}")
        )

    def __or__(self, other: Mask) -> Mask:
        return self._apply("or", other.name)

    def __and__(self, other: Mask) -> Mask:
        return self._apply("and", other.name)

    def __invert__(self) -> Mask:
        return self._apply("xor", self.code.each(1, "i1"))

    def choose(self, yes: Value | float, no: Value | float) -> Value:
        code = self.code
        sides = f"{code.kind} {code.name(yes)}, {code.kind} {code.name(no)}"
        return code.value(f"select {code.of('i1')} {self.name}, {sides}")


class Code:
    """The body of a loop, with the arguments of a `codegen.Function` as arrays of vectors."""

    def __init__(self, width: int) -> None:
        self.width, self.lines = width, ["br label %again", "again:"]
        self.kind = self.of("double")

    def of(self, element: str) -> str:
        return f"<{self.width} x {element}>"

    def each(self, value: object, element: str) -> str:
        return f"<{', '.join([f'{element} {value}'] * self.width)}>"

    def name(self, value: Value | float) -> str:
        return value.name if isinstance(value, Value) else self.each(constant(value), "double")

    def emit(self, instruction: str) -> str:
        self.lines.append(f"%v{len(self.lines)} = {instruction}")
        return f"%v{len(self.lines) - 1}"

    def value(self, instruction: str) -> Value:
        return Value(self, self.emit(instruction))

    def number(self, value: float) -> Value:
        return Value(self, self.name(value))

    def _place(self, array: str, row: int) -> str:
        place = self.emit(f"getelementptr double, double* %{array}, i64 {row * self.width}")
        return self.emit(f"bitcast double* {place} to {self.kind}*")

    def load(self, array: str, row: int) -> Value:
        return self.value(f"load {self.kind}, {self.kind}* {self._place(array, row)}, align 8")

    def store(self, array: str, row: int, value: Value) -> None:
        place = self._place(array, row)
        self.lines.append(f"store {self.kind} {value.name}, {self.kind}* {place}, align 8")

    def function(self, name: str, *args: Value) -> Value:
        """Those that have no vector form are called lane by lane."""
        suffix = f"v{self.width}f64"
        own = {
            "abs": f"llvm.fabs.{suffix}",
            "sqrt": f"llvm.sqrt.{suffix}",
            "exp": f"exp{self.width}",
        }
        if name in own:
            return self.value(f"call {self.kind} @{own[name]}({self.kind} {args[0].name})")
        result = "zeroinitializer"
        for lane in range(self.width):
            parts = [self.emit(f"extractelement {self.kind} {x.name}, i32 {lane}") for x in args]
            one = self.emit(f"call double @metaeco_{name}(double {', double '.join(parts)})")
            result = self.emit(f"insertelement {self.kind} {result}, double {one}, i32 {lane}")
        return Value(self, result)

    def repeated_until(self, stop: Mask) -> str:
        """The whole module: the loop ends once `stop` holds in any lane."""
        bits = self.emit(f"bitcast {self.of('i1')} {stop.name} to i{self.width}")
        done = self.emit(f"icmp ne i{self.width} {bits}, 0")
        return "\n".join(
            [
                LIBRARY_DECLARATIONS,
                *(
                    f"declare {self.kind} @llvm.{name}.v{self.width}f64({self.kind})"
                    for name in ("fabs", "sqrt")
                ),
                definition(self.width),
                f'{HEAD} "min-legal-vector-width"="512" {{',
                *self.lines,
                f"br i1 {done}, label %done, label %again\ndone:\nret void\n}}",
            ]
        )
