"""Calling a Python function from a kernel, without giving up the kernel's cache.

A kernel is given the address of a Python object as a plain integer, so its compiled code is the same for any function.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from odxcorr._support.arrays import Floats

NO_CALLBACK = 0
_WRITABLE = 0x200  # CPython's PyBUF_WRITE


class Callback(int):
    """The address by which a kernel calls `function(request) -> reply`. It is valid as long as this object lives."""

    _function: Callable[[Floats], Floats]
    _entry: Callable[[memoryview, memoryview], None]

    def __new__(cls, function: Callable[[Floats], Floats]) -> "Callback":
        def entry(request: memoryview, reply: memoryview) -> None:
            values = function(np.frombuffer(request).copy())  # no array may outlive the kernel's memory
            np.frombuffer(reply)[:] = values.ravel()

        callback = super().__new__(cls, id(entry))
        callback._function, callback._entry = function, entry
        return callback

    def __reduce__(self) -> tuple[Any, ...]:
        return Callback, (self._function,)  # a copy, or another process, has another address


def _call_python(typing_context: Any, address: Any, request: Any, reply: Any) -> Any:
    """In a kernel, `call_python(callback, request, reply)` fills the contiguous array `reply`.

    It holds the GIL during the call. An exception, Ctrl-C included, passes up through the kernels to their caller.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        prototype = ir.FunctionType(python.pyobj, [cgutils.voidptr_t, python.py_ssize_t, cgutils.int32_t])
        view_memory = cgutils.get_or_insert_function(builder.module, prototype, "PyMemoryView_FromMemory")
        gil = python.gil_ensure()
        views = []
        for array_type, value in zip(signature.args[1:], arguments[1:], strict=True):
            array = context.make_array(array_type)(context, builder, value)
            data, size = builder.bitcast(array.data, cgutils.voidptr_t), builder.mul(array.nitems, array.itemsize)
            views.append(builder.call(view_memory, [data, size, cgutils.int32_t(_WRITABLE)]))
        returned = python.call_function_objargs(builder.inttoptr(arguments[0], python.pyobj), views)
        for python_object in (*views, returned):
            python.decref(python_object)  # which allows NULL
        python.gil_release(gil)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.void(types.int64, request, reply), generate


call_python: Callable[[int, Floats, Floats], None] = intrinsic(_call_python)
