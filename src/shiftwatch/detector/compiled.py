"""How kernels are compiled and cached."""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Record: TypeAlias = Any
"""One element of a structured array; compiled code reaches its fields as attributes."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the machine code on disk.

    It counts no references, which is faster, so it cannot allocate or return an array.
    """
    return _cached(function, _nrt=False)


def step(function: _Function) -> _Function:
    """Compile a small helper into each kernel that calls it."""
    return _helper(function, forceinline=True)


def summing_step(function: _Function) -> _Function:
    """Like `step`, free to reorder a sum so that it vectorises. NaN and infinity keep their meaning."""
    return _helper(function, forceinline=True, fastmath={"reassoc", "contract"})


def rare_step(function: _Function) -> _Function:
    """Compile a helper that runs seldom, or long enough that a call costs nothing."""
    return _helper(function)


def view(function: _Function) -> _Function:
    """Paste a helper that returns a record or array into its caller. A call would return a copy."""
    return cast(_Function, numba.njit(inline="always")(function))


def _helper(function: _Function, **options: Any) -> _Function:
    options = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True, **options}
    return register_jitable(**options)(function)


def _cached(function: _Function, **options: Any) -> _Function:
    directory, config = _cache_directory(), cast(Any, numba.config)
    configured, config.CACHE_DIR = config.CACHE_DIR, str(directory)
    try:
        compile_ = numba.njit(cache=directory is not None, nogil=True, error_model="numpy", **options)
        return cast(_Function, compile_(function))
    finally:
        config.CACHE_DIR = configured


@cache
def _cache_directory() -> Path | None:
    """A writable directory for this exact version of the kernels, or None if there is none.

    numba notices a change to a kernel's own file but not to the helpers it calls, so the directory is
    named by a digest of them all. It also refuses a read-only cache, such as one built into an image,
    so that one is copied.
    """
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    directory = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(home, "shiftwatch")) / _source_digest()
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        return _temporary_copy(directory)
    return directory


def _source_digest() -> str:
    """Of every module with compiled code, and of those that it imports, whose constants are compiled in."""
    paths = Path(__file__).parent.parent.glob("*/*.py")
    sources = {f"{path.parent.name}.{path.stem}": path.read_text("utf-8") for path in paths}
    compiled = {name for name, source in sources.items() if "detector.compiled import" in source}
    imported = re.findall(r"from shiftwatch\.(\w+\.\w+) import", "".join(map(sources.__getitem__, compiled)))
    text = "".join(sources.get(name, "") for name in sorted(compiled.union(imported)))
    return "kernels-" + hashlib.sha256(text.encode()).hexdigest()[:16]


def _temporary_copy(directory: Path) -> Path | None:
    try:
        copy = Path(tempfile.mkdtemp(prefix="shiftwatch-"))
        atexit.register(shutil.rmtree, copy, ignore_errors=True)
        for file in directory.glob("*/*.nb?"):
            (copy / file.parent.name).mkdir(exist_ok=True)
            shutil.copyfile(file, copy / file.parent.name / file.name)
    except OSError:
        return None
    return copy
