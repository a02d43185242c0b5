"""A compiled function as a built-in Python function f(time, state), for SciPy's solvers.

Their steps cost less than a call through Python code or ctypes. This reads the number, and the
array's pointer, from just behind the object header, where the C macros of Python and NumPy do.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.codegen import Function, Native

_FAST_CALL = 0x80
_BRIDGE = """
define internal i8* @behind(i8* %object) {
  %place = getelementptr i8, i8* %object, i64 HEADER
  ret i8* %place
}
define internal i8* @item(i8* %array, i64 %k) {
  %items = bitcast i8* %array to i8**
  %place = getelementptr i8*, i8** %items, i64 %k
  %item = load i8*, i8** %place
  ret i8* %item
}
define i8* @evaluate(i8* %self, i8* %arguments, i64 %count) {
  %own = call i8* @behind(i8* %self)
  %table = call i8* @item(i8* %own, i64 0)
  %code = call i8* @item(i8* %table, i64 0)
  %keep = call i8* @item(i8* %table, i64 1)
  %parameters = call i8* @item(i8* %table, i64 2)
  %out = call i8* @item(i8* %table, i64 3)
  %result = call i8* @item(i8* %table, i64 4)
  %number = call i8* @item(i8* %arguments, i64 0)
  %digits = call i8* @behind(i8* %number)
  %place = bitcast i8* %digits to double*
  %time = load double, double* %place
  %array = call i8* @item(i8* %arguments, i64 1)
  %fields = call i8* @behind(i8* %array)
  %state = call i8* @item(i8* %fields, i64 0)
  %function = bitcast i8* %code to void (double, i8*, i8*, i8*)*
  call void %function(double %time, i8* %state, i8* %parameters, i8* %out)
  %reference = bitcast i8* %keep to void (i8*)*
  call void %reference(i8* %result)
  ret i8* %result
}
"""


@functools.cache
def _method() -> tuple[Any, ...]:
    """A PyMethodDef, and what it points to."""
    bridge = Native(_BRIDGE.replace("HEADER", str(object.__basicsize__)))
    name = ctypes.create_string_buffer(b"rates")
    return (
        (ctypes.c_size_t * 4)(ctypes.addressof(name), bridge.address, _FAST_CALL, 0),
        name,
        bridge,
    )


class Callback:
    """`call` takes a float and a contiguous array of doubles, for as long as this object lives."""

    def __init__(self, function: Function, parameters: Floats, shape: tuple[int, ...]) -> None:
        out = np.empty(function.size)
        result = out[: np.prod(shape)].reshape(shape)
        keep = ctypes.cast(ctypes.pythonapi.Py_IncRef, ctypes.c_void_p).value
        table = [function.address, keep, parameters.ctypes.data, out.ctypes.data, id(result)]
        self._held = function, parameters, result
        create = ctypes.PYFUNCTYPE(
            ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
        )
        self.call: Callable[[float, Floats], Floats] = create(
            ("PyCFunction_NewEx", ctypes.pythonapi)
        )(ctypes.addressof(_method()[0]), np.array(table, np.uint64), None)
