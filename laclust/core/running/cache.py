"""Compiled kernels on disk, under names that say all that they were compiled from.

numba's own cache watches a kernel's file but not its callees' files, and numbers its entries in an
index that two processes can cross. Here an entry's name is a hash of the source and of the types,
so there is no index, and whatever is found is right. A read-only folder serves too.

This uses private parts of numba. If they have changed, kernels are compiled without a cache.
"""

import hashlib
import pickle
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from platformdirs import user_cache_path

from laclust.support.files import atomic, digest

_PACKAGE = Path(__file__).parents[2]
# Parsing the files would add a tenth of a second to every start, so patterns find the imports.
_FROM_IMPORT = re.compile(r"^[ \t]*from (laclust\b|\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_PLAIN_IMPORT = re.compile(r"^[ \t]*import laclust\.([\w.]+)", re.MULTILINE)


@cache
def _read(path: Path) -> tuple[str, list[Path]]:
    """A file's hash, and the files of the package that it imports."""
    text = path.read_text(encoding="utf-8")
    statements = _FROM_IMPORT.findall(text)
    statements += [("laclust", module, "") for module in _PLAIN_IMPORT.findall(text)]

    imported: list[Path] = []
    for start, module, names in statements:
        folder = _PACKAGE if start == "laclust" else path.parents[len(start) - 1]
        base = folder.joinpath(*module.split("."))
        inner = [base / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names))]
        imported += filter(Path.is_file, [base.with_suffix(".py"), *inner])
    return hashlib.sha256(text.encode()).hexdigest(), imported


@cache
def source_digest(path: Path) -> str:
    """A hash of the file and of all that it imports from the package, however indirectly."""
    files = [path]
    for file in files:
        files += [other for other in dict.fromkeys(_read(file)[1]) if other not in files]
    return digest([numba.__version__, np.__version__, *(_read(file)[0] for file in files)])[:12]


def _folders(source: Path) -> list[Path]:
    """Where a file's kernels are kept. All are read, and the first that allows it is written."""
    own = f"laclust-{digest(str(source.parent))[:12]}"
    if chosen := numba.config.CACHE_DIR:  # type: ignore[attr-defined]
        return [Path(chosen, own)]
    return [source.parent / "__pycache__", user_cache_path("laclust") / "kernels" / own]


def folders_in_use() -> list[Path]:
    """The folders below which there are kernels."""
    found = (folder for folder in _folders(Path(__file__)) if any(folder.glob("*.nbc")))
    return [_PACKAGE if folder.is_relative_to(_PACKAGE) else folder.parent for folder in found]


def attach_cache(compiled: Any, function: Callable[..., Any]) -> None:
    """Make numba keep this kernel in our cache."""
    if not hasattr(compiled, "_cache"):
        _warn_of_no_cache()
        return
    with suppress(OSError):  # there is no source
        compiled._cache = KernelCache(function)


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        f"laclust cannot cache compiled code with numba {numba.__version__}, so every process "
        "compiles it again. The results are the same. Upgrade laclust, or install an older numba.",
        stacklevel=1,
    )


def _or_no_cache(method: Callable[..., Any]) -> Callable[..., Any]:
    """A method that returns None if it fails, which to numba means that nothing is cached."""

    def guarded(*arguments: Any, **keywords: Any) -> Any:
        try:
            return method(*arguments, **keywords)
        except Exception:  # we cannot know how another numba will differ
            _warn_of_no_cache()
            return None

    return guarded


class KernelCache:
    """One kernel's files, behind the interface of numba's caches.

    Each file starts with the SHA-256 of the rest, since damaged code would crash the process.
    """

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        path = Path(function.__code__.co_filename)
        self.name = f"{path.stem}.{function.__name__}.{sys.implementation.cache_tag}"
        self.source = source_digest(path)
        self.folders = _folders(path)

    def _paths(self, types: Any, codegen: Any) -> list[Path]:
        checked = numba.config.BOUNDSCHECK  # type: ignore[attr-defined]
        key = digest(repr((types, codegen.magic_tuple(), checked)))[:16]
        return [folder / f"{self.name}.{self.source}.{key}.nbc" for folder in self.folders]

    @_or_no_cache
    def load_overload(self, types: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        context.refresh()
        for path in self._paths(types, context.codegen()):
            with suppress(OSError):
                content = path.read_bytes()
                if content[:32] == hashlib.sha256(content[32:]).digest():
                    return CompileResult._rebuild(context, *pickle.loads(content[32:]))
        return None

    @_or_no_cache
    def save_overload(self, types: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        assert not compiled.library.has_dynamic_globals  # addresses hold in this process alone
        content = dumps(compiled._reduce())
        for path in self._paths(types, compiled.codegen):
            with suppress(OSError):  # which only costs the next process a compilation
                with atomic(path) as file:
                    file.write(hashlib.sha256(content).digest() + content)
                for other in path.parent.glob(f"{self.name}.*"):
                    if self.source not in other.name:
                        other.unlink(missing_ok=True)
                return

    def flush(self) -> None:
        """Nothing can be stale, so nothing is deleted."""
