"""Leaves out the counting of references to arrays that a kernel only borrows from its caller.

numba counts a reference, atomically, for every array in every argument, field and row that a function names. For our
tuples of tables, that is much of the code to compile and much of the time to run. Yet the caller keeps its arguments
alive during the call, so they need no count, and nor do their fields and views.
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_CALLER = "<caller>"


def _lender(value: Any, type_of: Any) -> str | None:
    """Return the variable of which `value` is a copy, a field or a view, or None if it may be something new."""
    if isinstance(value, ir.Arg):
        return _CALLER
    if isinstance(value, ir.Var):
        return str(value.name)
    if isinstance(value, ir.Expr) and value.op in ("getattr", "getitem", "static_getitem"):
        whole = type_of[value.value.name]
        if isinstance(whole, types.BaseTuple) and value.op != "getitem":
            return str(value.value.name)
        if isinstance(whole, types.Array) and value.op != "getattr":
            index = value.index if value.op == "getitem" else value.index_var
            if index is not None and _gives_view(type_of[index.name]):
                return str(value.value.name)
    return None


def _gives_view(index: Any) -> bool:
    axes = index if isinstance(index, types.BaseTuple) else [index]
    return all(isinstance(axis, types.Integer | types.SliceType) for axis in axes)


def _borrowed_variables(blocks: Any, type_of: Any) -> set[str]:
    """Return the variables that only ever hold parts of the arguments. A result is counted: the caller will own it."""
    lenders = [
        (assignment.target.name, _lender(assignment.value, type_of))
        for block in blocks
        for assignment in block.find_insts(ir.Assign)
    ]
    results = {statement.value.name for block in blocks for statement in block.find_insts(ir.Return)}
    borrowed = {_CALLER, *(name for name, _ in lenders)} - results
    while owners := {name for name, lender in lenders if name in borrowed and lender not in borrowed}:
        borrowed -= owners
    return borrowed


class _BorrowingLower(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self._borrowed = _borrowed_variables(self.blocks.values(), self.fndesc.typemap)
        self.context.nrt  # noqa: B018  (this property remembers whether counting was on when it was first read)

    def lower_inst(self, inst: Any) -> None:
        name = inst.target.name if isinstance(inst, ir.Assign) else inst.value if isinstance(inst, ir.Del) else None
        self.context.enable_nrt = name not in self._borrowed  # the context is this function's own copy
        super().lower_inst(inst)
        self.context.enable_nrt = True


@register_pass(mutates_CFG=True, analysis_only=False)
class BorrowingLowering(NativeLowering):
    """numba's pass from typed code to LLVM's, without counts for borrowed arrays."""

    _name = "borrowing_native_lowering"
    lowering_class = _BorrowingLower
