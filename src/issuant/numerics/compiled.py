"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model drops the test before each division, which would stop a loop from
# vectorising. Of the fast-math flags only fused multiply-add is on: NaN must stay visible.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

# Numba checks only a kernel's own file for edits. Kernels may call their own file and these
# two, whose contents therefore go into the name that a kernel is cached under.
_SHARED_SOURCES = (Path(__file__), Path(__file__).with_name("lane_math.py"))
_STAMP = hashlib.sha256(b"".join(path.read_bytes() for path in _SHARED_SOURCES)).hexdigest()[:8]


def _compile(function: Function, options: dict[str, Any]) -> Function:
    function.__qualname__ += f"_{_STAMP}"
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder can be written to: compile in every run.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, releasing the GIL, and cache it on disk."""
    return _compile(function, _OPTIONS)


def summing_kernel(function: Function) -> Function:
    """Compile a kernel whose sums may be reordered, in one fixed way, so that they vectorise."""
    return _compile(function, _OPTIONS | {"fastmath": {"contract", "reassoc"}})


def flat_kernel(function: Function) -> Function:
    """Compile a kernel, or a helper of one, that allocates nothing.

    It then counts no references and passes no arrays to its helpers, either of which would cost
    more than its work on a small account.
    """
    return _compile(function, _OPTIONS | {"_nrt": False, "forceinline": True})


def inlined(function: Function) -> Function:
    """Compile a helper into the kernels that call it, so that their loops still vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def _type_prefetch(typing: Any, array: Any, row: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        held = context.make_array(signature.args[0])(context, builder, arguments[0])
        stride = builder.extract_value(held.strides, 0)
        distance = builder.add(builder.mul(arguments[1], stride), arguments[2])
        address = cgutils.pointer_add(builder, held.data, distance, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # Read, keep, data.

    return numba.void(array, numba.intp, numba.intp), emit


prefetch: Callable[[Any, int, int], None] = intrinsic(_type_prefetch)
"""In a kernel, start loading into the cache what lies `offset` bytes into `array[row]`."""


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], None]) -> None:
        self._pending = [announce]

    def on_start(self, event: event.Event) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, event: event.Event) -> None:
        pass


@contextmanager
def on_first_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel has to be compiled inside the block."""
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        yield
