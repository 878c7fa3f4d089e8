"""Compiling kernels as a C compiler with link-time optimisation would.

Left alone, numba gives every function a wrapper for Python, optimises it together with all that it calls, and makes
machine code of the whole. A force, eight calls deep, would be optimised eight times. Here there are two stages:

    a part      is a kernel translated to LLVM's code and no further. Other kernels link it in.
    an entry    is made when Python calls a kernel: its part and a wrapper, optimised once and turned into machine code.

Both are cached. Other kernels call a *standalone* kernel's entry by its symbol, and so hold no copy of it.

This rests on numba's internals. `kernel.py` uses it only with the releases of numba on which it has been tested.
"""

import copy
import functools
import gc
import hashlib
import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from llvmlite import binding
from numba.core import compiler, types
from numba.core.caching import CompileResultCacheImpl
from numba.core.codegen import JITCodeLibrary
from numba.core.environment import Environment
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.typed_passes import NativeLowering

from odxcorr._support.borrowing import BorrowingLowering
from odxcorr._support.kernel_cache import KernelCache

_Address = tuple[str, str, tuple[Any, ...]]  # a kernel's module and name, and the types of its arguments
_STANDALONE: dict[str, _Address] = {}  # by symbol, those that kernels in this process call


class Kernel(CPUDispatcher):
    """A kernel as Python calls it. Its overloads are entries."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], standalone: bool) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=functools.partial(_EntryCompiler, self))
        self.standalone = standalone

    def __reduce__(self) -> str:
        return str(self.py_func.__name__)  # a kernel is pickled by its name, as a function is

    @functools.cached_property
    def parts(self) -> "_Parts":
        parts = _Parts(self.py_func, targetoptions=self.targetoptions, pipeline_class=_PartCompiler)
        with suppress(RuntimeError):  # no folder is writable
            parts._cache = _PartCache(self.py_func, "part")
        return parts

    @functools.cached_property
    def _callee(self) -> "_Parts":
        return _Symbols(self) if self.standalone else self.parts

    @property
    def _numba_type_(self) -> Any:
        """What another kernel calls in this one's place."""
        return types.Dispatcher(self._callee)


class _Parts(CPUDispatcher):
    """A kernel as other kernels call it. Its overloads are parts, whose `entry_point` is only a key."""

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for all constant integers, not for each: LLVM will fold them anyway."""
        constant = types.IntegerLiteral | types.BooleanLiteral
        return super().get_call_template([a.literal_type if isinstance(a, constant) else a for a in args], kws)


class _Symbols(_Parts):
    """A standalone kernel as other kernels call it. Its overloads are its entries, with no code to link in."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel.py_func, targetoptions=kernel.targetoptions)
        self._kernel = kernel

    def compile(self, args: tuple[Any, ...]) -> None:
        if args not in self.overloads:
            self._kernel.compile(args)
            call = self._kernel.overloads[args]._replace(entry_point=object())
            self.targetctx.insert_user_function(call.entry_point, call.fndesc)
            self.add_overload(call)
            _STANDALONE[call.fndesc.mangled_name] = self.py_func.__module__, self.py_func.__name__, args


class _PartLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only tidy the code, so that there is less of it to copy."""
        module.data_layout = self._codegen._data_layout
        builder = self._codegen._pass_builder()
        passes = binding.create_new_function_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        for function in module.functions:
            if not function.is_declaration:
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """That is left to the entries."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _EntryLibrary(JITCodeLibrary):
    def __init__(self, codegen: Any, part: Any, entry: Any) -> None:
        super().__init__(codegen, entry.qualname)
        self._entry = entry
        code = part.library._final_module.clone()
        code.get_function(part.fndesc.mangled_name).name = entry.mangled_name
        self._final_module.link_in(code)
        self.enable_object_caching()

    def _optimize_functions(self, module: Any) -> None:
        """The wrapper mostly calls Python's C API, and would gain nothing."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Hide all but the entry, so that LLVM may drop what it has inlined and the arguments that nobody reads."""
        module, entry = self._final_module, self._entry
        for function in module.functions:
            if function.name == entry.mangled_name:
                function.add_function_attribute("noinline")
            elif function.name == entry.llvm_cpython_wrapper_name:
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
            elif not function.is_declaration and not function.name.startswith("NRT_"):
                function.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)


class _PartCompiler(compiler.CompilerBase):
    """numba's usual passes, which here end in a `_PartLibrary`."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (BorrowingLowering if step is NativeLowering else step, text) for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        context, flags = self.state.targetctx, self.state.flags
        flags.no_compile = flags.no_cpython_wrapper = True
        self.state.library = _PartLibrary(context.codegen(), function.__qualname__)
        with _rare_garbage_collection():
            result = super().compile_extra(function)
        result.library.finalize()
        result.fndesc.typemap = result.fndesc.calltypes = None  # they are large, and of no more use
        part = _part(context, result.library, result.fndesc, result.signature)
        context.insert_user_function(part.entry_point, part.fndesc, [part.library])
        return part


def _part(context: Any, library: Any, description: Any, signature: Any) -> Any:
    return compiler.compile_result(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=object(),
        library=library,
        fndesc=description,
        signature=signature,
        objectmode=False,
        lifted=(),
    )


class _EntryCompiler(compiler.CompilerBase):
    """Makes an entry of a kernel's part, which it compiles or loads first."""

    def __init__(self, kernel: Kernel, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._kernel = kernel

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        context, args = self.state.targetctx, tuple(self.state.args)
        self._kernel.parts.compile(args)
        part = self._kernel.parts.overloads[args]
        entry = _describe_entry(function, part.fndesc, args)
        environment = Environment.from_fndesc(entry)
        library = _EntryLibrary(context.codegen(), part, entry)
        library.add_linking_library(rtsys.library)
        with context.push_code_library(library):
            wrapping = context.subtarget(environment=environment, fndesc=entry)
            wrapping.create_cpython_wrapper(library, entry, environment, None, release_gil=True)
        executable = context.get_executable(library, entry, environment)
        return part._replace(entry_point=executable, library=library, fndesc=entry, environment=environment)


def _describe_entry(function: Callable[..., Any], description: Any, args: tuple[Any, ...]) -> Any:
    """Rename a part's description. numba's symbols hold a count that differs between processes, and ours may not."""
    digest = hashlib.sha256(f"{function.__module__}.{function.__qualname__}{args}".encode()).hexdigest()
    name, entry = f"{function.__name__}_{digest[:16]}", copy.copy(description)
    entry.mangled_name, entry.env_name = f"_ZN7odxcorr{len(name)}{name}E", f"environment_of_{name}"
    return entry


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of small objects, and Python would spend seconds looking for cycles among them."""
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and 200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _standalone_callees(library: Any) -> list[_Address]:
    declared = (function.name for function in library._final_module.functions if function.is_declaration)
    return [_STANDALONE[symbol] for symbol in declared if symbol in _STANDALONE]


def _load(callees: list[_Address]) -> None:
    """Load or compile standalone kernels. Their symbols must exist before any code that calls them is loaded."""
    for module, name, args in callees:
        getattr(importlib.import_module(module), name)._callee.compile(args)


class _StoredPart(CompileResultCacheImpl):
    def reduce(self, part: Any) -> Any:
        return _standalone_callees(part.library), part.library._final_module.as_bitcode(), part.fndesc, part.signature

    def rebuild(self, context: Any, stored: Any) -> Any:
        callees, bitcode, description, signature = stored
        _load(callees)
        library = _PartLibrary(context.codegen(), description.qualname)
        library._final_module = binding.parse_bitcode(bitcode)
        library._finalize_final_module()
        return _part(context, library, description, signature)


class _StoredEntry(CompileResultCacheImpl):
    def reduce(self, entry: Any) -> Any:
        return _standalone_callees(entry.library), super().reduce(entry)

    def rebuild(self, context: Any, stored: Any) -> Any:
        callees, entry = stored
        _load(callees)
        return super().rebuild(context, entry)


class _PartCache(KernelCache):
    _impl_class = _StoredPart


class EntryCache(KernelCache):
    """The cache of a `Kernel`."""

    _impl_class = _StoredEntry

    def load_overload(self, sig: Any, context: Any) -> Any:
        """Load an entry without importing all of numba's compiler first, as numba would. It needs only the runtime."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, context)
