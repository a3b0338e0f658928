"""The two decorators for compiled code, and the cache that they share.

numba's own cache looks only at the file of the function that it holds, and so goes stale when a callee in
another file changes. Here the cache folder is named after all the source that a function can reach.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import caching, codegen, compiler
from numba.core.dispatcher import Dispatcher
from numba.misc.appdirs import AppDirs

from repairsim.dynamics.pointers import RecordType
from repairsim.model.errors import InputError
from repairsim.model.progress import note

Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(
    *, allocates: bool = False, inline: bool = False, shared: bool = False
) -> Callable[[Function], Function]: ...
def compiled(
    function: Any = None, /, *, allocates: bool = False, inline: bool = False, shared: bool = False
) -> Any:
    """Compile a function that only other compiled functions call.

    It counts no references, and so cannot make arrays unless it `allocates`. Division by zero is not an
    error. It becomes machine code, and is cached, as part of its callers. One that is `shared` by several
    entries, and has much below it, is cached by itself too.
    """

    def decorate(function: Function) -> Function:
        options = {"_nrt": allocates, "forceinline": inline, "no_cpython_wrapper": True}
        return _compile(function, "" if shared else None, options)

    return decorate if function is None else decorate(function)


def entry(purpose: str, *, allocates: bool = False) -> Callable[[Function], Function]:
    """Compile a function that Python calls. When that takes time, it says so and names its `purpose`."""
    return lambda function: _compile(function, purpose, {"_nrt": allocates, "nogil": True})


def _compile(function: Function, purpose: str | None, options: dict[str, bool]) -> Function:
    if numba.config.DISABLE_JIT:
        raise InputError("only the simpy method works without compiled code. Unset it", "NUMBA_DISABLE_JIT")
    pipeline = _PartCompiler if purpose is None else _Compiler
    dispatcher = numba.njit(
        function, pipeline_class=pipeline, error_model="numpy", no_cfunc_wrapper=True, **options
    )
    if purpose is not None:
        vars(dispatcher)["_cache"] = _Cache(function, purpose)
    return cast(Function, dispatcher)


class _Rolled(codegen.JITCodeLibrary):  # type: ignore[misc]
    """LLVM code whose loops are not unrolled. Those over records mostly turn once or not at all."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)


class _Part(_Rolled):
    """LLVM code that is only ever linked into a caller.

    numba would optimise and assemble each function with all that it calls, again at every level of calls.
    Leaving that to the outermost function halves the time that compiling takes.
    """

    @property
    def codegen(self) -> Any:
        # With no machine code there is no place for the Python environment, which only `print` would need.
        stand_in = object.__new__(type(self._codegen))
        vars(stand_in).update(vars(self._codegen))
        stand_in.set_env = lambda name, environment: None
        return stand_in

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if any(isinstance(kind, RecordType) for kind in self.state.args):
            self.state.library = _Rolled(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _PartCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "repairsim")
    yield _HERE / "__pycache__"
    yield Path(AppDirs(appname="repairsim", appauthor=False).user_cache_dir)


@cache
def _cache_root() -> Path | None:
    """The first place for compiled code that can be written to, if there is one."""
    for root in _cache_roots():
        with contextlib.suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            return root
    return None


@cache
def _source_folders(module: str) -> frozenset[Path]:
    """The folders of a module and of all compiled code that it imports by name."""
    names = vars(sys.modules[module])
    callees = {value.__module__ for value in names.values() if isinstance(value, Dispatcher)} - {module}
    return frozenset({_HERE, Path(names["__file__"]).parent}).union(*map(_source_folders, callees))


@cache
def _digest(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).digest()


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        digests = sorted(map(_digest, _source_folders(function.__module__)))
        self._stamp = hashlib.sha256(b"".join(digests) + numba.__version__.encode()).hexdigest()[:16]
        self._py_file = function.__code__.co_filename
        self._package = function.__module__.rpartition(".")[0]

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> _Locator:
        return cls(function)

    def get_cache_path(self) -> str:
        return str(Path(_cache_root() or os.devnull, f"compiled-{self._stamp}"))

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        return self._package


class _Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A cache that tells the user of a miss, and whose own troubles cost only time."""

    _impl_class = _Storage

    def __init__(self, function: Callable[..., Any], purpose: str) -> None:
        super().__init__(function)
        self._purpose = purpose

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:  # a damaged file can raise anything while it is unpickled
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None and self._purpose:
            _announce(self._purpose)
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, result)


@cache
def _announce(purpose: str) -> None:
    if _cache_root():
        note(f"Compiling {purpose}. This takes some seconds, once for all models.")
    else:
        note(
            f"Compiling {purpose}. To keep the result, set NUMBA_CACHE_DIR to a folder that you can write to."
        )
