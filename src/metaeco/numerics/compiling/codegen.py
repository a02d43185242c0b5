"""Expressions to machine code, through LLVM."""

import ctypes
import functools
import math
import sys
from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import ArrayLike

from metaeco.numerics.algebra.expression import KINKS, ZERO, Expr, branches, walk, whole_exponent
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.exponential import constant, definition

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 3)
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul"}
_LIBRARY = {"log": 1, "sin": 1, "cos": 1, "tanh": 1, "pow": 2}
LIBRARY_DECLARATIONS = "\n".join(
    f"declare double @metaeco_{name}({', '.join(['double'] * count)}) nounwind readnone"
    for name, count in _LIBRARY.items()
)
HEAD = (
    "define void @evaluate(double %time, double* %state, double* %parameters, double* %out) "
    "nounwind"
)
_LARGEST_UNROLLED_POWER = 16
_EXP_WIDTHS = (4, 8)
# The optimiser's time grows with the square of the instructions. Beyond this many it is left out.
_MOST_OPTIMISED = 3000
# More outputs that are 0 than this, as in a sparse Jacobian, are cleared in one go.
_MOST_ZEROS = 64
_MEMSET = "@llvm.memset.p0i8.i64"


class Native:
    """The function @evaluate of an LLVM module, compiled for this processor."""

    def __init__(self, text: str, optimised: bool = True) -> None:
        machine = _target_machine(optimised)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text), machine)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("evaluate")
        self.raw = _SIGNATURE(self.address)


class Function(Native):
    """Native code for `out = outputs(time, state, parameters)`, on arrays of doubles."""

    def __init__(
        self, outputs: Sequence[Expr], state: Sequence[Expr], parameters: Sequence[Expr] = ()
    ) -> None:
        self.size = len(outputs)
        writer = _Writer(state, parameters)
        text = writer.module(outputs)
        self.cost = len(writer.lines)
        """Its instructions."""
        super().__init__(text, optimised=self.cost <= _MOST_OPTIMISED)

    def __call__(self, state: ArrayLike, parameters: ArrayLike = (), time: float = 0.0) -> Floats:
        x, p = np.ascontiguousarray(state, float), np.ascontiguousarray(parameters, float)
        out = np.empty(self.size)
        self.raw(time, x.ctypes.data, p.ctypes.data, out.ctypes.data)
        return out


@functools.cache
def _host() -> tuple[Any, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    library = ctypes.CDLL("ucrtbase") if sys.platform == "win32" else ctypes.CDLL(None)
    for name in _LIBRARY:
        address = ctypes.cast(getattr(library, name), ctypes.c_void_p).value
        llvm.add_symbol(f"metaeco_{name}", address)
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def register_width() -> int:
    """The doubles in one vector register: 8 with AVX-512, 4 with AVX, 2 with NEON or SSE."""
    features = _host()[2].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def _target_machine(optimised: bool) -> Any:
    """A new one each time, since an engine destroys the machine that it was given."""
    target, cpu, features = _host()
    return target.create_target_machine(cpu=cpu, features=features, opt=int(optimised), jit=True)


class _Writer:
    """Writes LLVM's text form. Shared nodes are computed once, so no optimiser need run."""

    def __init__(self, state: Sequence[Expr], parameters: Sequence[Expr]) -> None:
        self.lines: list[str] = []
        self.widths: dict[int, None] = {}
        self.values: dict[Expr, str] = {}
        self.slots = {leaf: ("%state", i) for i, leaf in enumerate(state)}
        self.slots |= {leaf: ("%parameters", i) for i, leaf in enumerate(parameters)}

    def module(self, outputs: Sequence[Expr]) -> str:
        self.exponentials(outputs)
        self.compute(outputs)
        stored = list(enumerate(outputs))
        if outputs.count(ZERO) > _MOST_ZEROS:
            stored = [(i, output) for i, output in stored if output is not ZERO]
            start = self.emit("bitcast double* %out to i8*")
            self.lines.append(
                f"call void {_MEMSET}(i8* {start}, i8 0, i64 {8 * len(outputs)}, i1 0)"
            )
        for i, output in stored:
            place = self.emit(f"getelementptr double, double* %out, i64 {i}")
            self.lines.append(f"store double {self.values[output]}, double* {place}")
        declarations = [
            LIBRARY_DECLARATIONS,
            "declare double @llvm.sqrt.f64(double)",
            f"declare void {_MEMSET}(i8*, i8, i64, i1)",
        ]
        return "\n".join(
            [*declarations, *map(definition, self.widths), HEAD + " {", *self.lines, "ret void\n}"]
        )

    def compute(self, roots: Sequence[Expr]) -> None:
        for node in walk(roots):
            if node not in self.values:
                self.values[node] = self.operation(node, [self.values[arg] for arg in node.args])

    def exponentials(self, roots: Sequence[Expr]) -> None:
        """Compute every exp, together with the others that do not need its result."""
        depths: dict[Expr, int] = {}
        rounds: dict[int, list[Expr]] = {}
        for node in walk(roots):
            depths[node] = max([depths[arg] for arg in node.args], default=0) + (node.op == "exp")
            if node.op == "exp":
                rounds.setdefault(depths[node], []).append(node)
        for _, nodes in sorted(rounds.items()):
            self.compute([node.args[0] for node in nodes])
            for first in range(0, len(nodes), _EXP_WIDTHS[-1]):
                batch = nodes[first : first + _EXP_WIDTHS[-1]]
                width = next(width for width in _EXP_WIDTHS if width >= len(batch))
                self.widths[width], kind, vector = None, f"<{width} x double>", "zeroinitializer"
                for lane, node in enumerate(batch):
                    argument = self.values[node.args[0]]
                    vector = self.emit(
                        f"insertelement {kind} {vector}, double {argument}, i32 {lane}"
                    )
                vector = self.emit(f"call {kind} @exp{width}({kind} {vector})")
                for lane, node in enumerate(batch):
                    self.values[node] = self.emit(f"extractelement {kind} {vector}, i32 {lane}")

    def emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def operation(self, node: Expr, args: list[str]) -> str:
        op = node.op
        if node.value is not None:
            if abs(node.value) > sys.float_info.max:
                return constant(math.inf if node.value > 0 else -math.inf)
            return constant(float(node.value))
        if op == "symbol":
            array, index = self.slots[node]
            place = self.emit(f"getelementptr double, double* {array}, i64 {index}")
            return self.emit(f"load double, double* {place}")
        if op in ("time", "pi"):
            return "%time" if op == "time" else constant(math.pi)
        if op in _ARITHMETIC:
            return self.emit(f"{_ARITHMETIC[op]} double {args[0]}, {args[1]}")
        if op == "neg":
            return self.emit(f"fneg double {args[0]}")
        if op == "div":
            return self.quotient(*args)
        if op in KINKS:
            parts = branches(node)
            self.compute(parts)
            test, positive, otherwise = (self.values[part] for part in parts)
            return self.select(f"ogt double {test}, 0.0", positive, otherwise)
        if exponent := whole_exponent(node, _LARGEST_UNROLLED_POWER):
            result = args[0]
            for _ in range(abs(exponent) - 1):
                result = self.emit(f"fmul double {result}, {args[0]}")
            return result if exponent > 0 else self.emit(f"fdiv double 1.0, {result}")
        name = "llvm.sqrt.f64" if op == "sqrt" else f"metaeco_{op}"
        return self.emit(f"call double @{name}({', '.join(f'double {arg}' for arg in args)})")

    def quotient(self, top: str, bottom: str) -> str:
        """As in `expression.divide`, 0/0 is 0."""
        return self.select(
            f"oeq double {top}, 0.0", "0.0", self.emit(f"fdiv double {top}, {bottom}")
        )

    def select(self, comparison: str, yes: str, no: str) -> str:
        condition = self.emit(f"fcmp {comparison}")
        return self.emit(f"select i1 {condition}, double {yes}, double {no}")
