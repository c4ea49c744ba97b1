"""Compile kernels on first use, and keep the machine code between runs.

Numba's own cache has one index per function, which processes filling it at once can corrupt,
and it does not notice a change in an imported helper. So every variant gets a folder of its own,
named after everything its machine code depends on.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import platformdirs
from filelock import FileLock
from llvmlite import binding as llvm
from numba import extending

Function = TypeVar("Function", bound=Callable[..., Any])

# "contract" allows fused multiply-adds and nothing else: NaN and the order of sums are kept.
FLAGS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

# Callers of an intrinsic omit its first argument, which a type checker cannot know.
intrinsic: Callable[..., Any] = extending.intrinsic

_log = logging.getLogger("polxr.compiler")
_compiling = threading.RLock()


def inline(function: Function) -> Function:
    """Let kernels call `function`. It is always inlined, so the calling loop can vectorise."""
    extending.register_jitable(forceinline=True, **FLAGS)(function)
    return function


class Compiled:
    """A function of arrays and numbers that runs as machine code, without the GIL."""

    __qualname__: str

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._variants: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        signature = tuple(numba.typeof(argument) for argument in arguments)
        if signature not in self._variants:
            build = functools.partial(numba.njit, signature, nogil=True, **FLAGS)
            with _compiling:
                if signature not in self._variants:
                    self._variants[signature] = load_or_compile(
                        build, self._function, self._function, str(signature)
                    )
        return self._variants[signature](*arguments)

    def __reduce__(self) -> str:
        # Pickled by name, so that a worker uses its own compiled copy.
        return self.__qualname__


def compiled(function: Callable[..., Any]) -> Compiled:
    """Declare an array kernel: compiled for each set of argument types when first called."""
    return Compiled(function)


def load_or_compile(
    decorator: Callable[..., Any],
    function: Callable[..., Any],
    origin: Callable[..., Any],
    variant: str = "",
) -> Any:
    """Apply a Numba `decorator` to `function`, cached under the name and source of `origin`."""
    folder = _cache_folder(origin, variant)
    with _compiling, _turn_to_fill(folder):
        if not _is_filled(folder):
            _log.info("Compiling %s (first use only)", origin.__name__)
        if folder is not None:
            config: Any = numba.config
            users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
            try:
                return decorator(cache=True)(function)
            except (OSError, EOFError, pickle.UnpicklingError):  # a full disk or a torn file
                shutil.rmtree(folder, ignore_errors=True)
            finally:
                config.CACHE_DIR = users_folder
        return decorator(cache=False)(function)


def _is_filled(folder: Path | None) -> bool:
    return folder is not None and any(folder.glob("*/*.nbc"))


def _turn_to_fill(folder: Path | None) -> contextlib.ExitStack:
    """Wait while another process compiles the same thing. This only saves work, so it may fail."""
    turn = contextlib.ExitStack()
    if folder is not None and not _is_filled(folder):
        with contextlib.suppress(OSError, NotImplementedError):
            turn.enter_context(FileLock(folder / "lock", timeout=60))
    return turn


def _cache_folder(origin: Callable[..., Any], variant: str) -> Path | None:
    """Where this variant is cached, or None if it has no source file or nothing can be written."""
    if not Path(getattr(sys.modules.get(origin.__module__), "__file__", None) or "").is_file():
        return None
    root = os.environ.get("POLXR_CACHE_DIR") or platformdirs.user_cache_dir("polxr")
    identity = _machine() + source_digest(origin.__module__) + origin.__module__ + variant
    folder = Path(root, f"{origin.__name__}-{hashlib.sha256(identity.encode()).hexdigest()[:20]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@functools.cache
def _machine() -> str:
    # Nodes of one cluster share a home folder but not always a processor.
    processor = llvm.get_host_cpu_name() + llvm.get_host_cpu_features().flatten()
    overrides = [item for item in sorted(os.environ.items()) if item[0].startswith("NUMBA_")]
    return f"{processor} {overrides} {numba.__version__} {sys.version} {__file__}"


@functools.cache
def source_digest(module: str) -> str:
    """A hash of a module's source and that of the kernel modules it uses, however indirectly."""
    found, pending = set(), [module]
    while pending:
        name = pending.pop()
        found.add(name)
        for value in list(vars(sys.modules[name]).values()):
            home = (
                value.__name__
                if isinstance(value, ModuleType)
                else getattr(value, "__module__", "")
            )
            if str(home).startswith(f"{__package__}.") and home not in found:
                pending.append(home)
    digest = hashlib.sha256()
    for name in sorted(found):
        digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
    return digest.hexdigest()
