"""Compiled kernels on disk, under names that say all that they were compiled from.

numba's own cache watches a kernel's file but not its callees' files, and numbers its entries in an
index that two processes can cross. Here an entry's name is a hash of the source and of the types,
so there is no index, and whatever is found is right.
"""

import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from laclust.support.files import atomic, digest

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from laclust([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def _read(path: Path) -> tuple[str, list[Path]]:
    """A file's hash, and the files of the package that it imports."""
    text = path.read_text(encoding="utf-8")
    imported: list[Path] = []
    for module, names in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.split("."))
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


class _Entries:
    """One kernel's files, with the methods that numba calls on its index."""

    def __init__(self, folder: Path, name: str, source: str) -> None:
        self.folder, self.name, self.source = folder, name, source

    def _path(self, key: Any) -> Path:
        return self.folder / f"{self.name}.{self.source}.{digest(repr(key))[:16]}.nbc"

    def load(self, key: Any) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return pickle.loads(self._path(key).read_bytes())
        return None

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk only costs the next process a compilation
            with atomic(self._path(key)) as file:
                file.write(dumps(data))
            self.flush()

    def flush(self) -> None:
        """Delete what was compiled from other source."""
        for path in self.folder.glob(f"{self.name}.*"):
            if self.source not in path.name:
                path.unlink(missing_ok=True)


class KernelCache(FunctionCache):
    """numba chooses the folder and packs the code; `_Entries` names and stores it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        path = Path(function.__code__.co_filename)
        name = re.sub(r"-\d+", "", self._impl.filename_base)  # without the line number
        self._cache_file: Any = _Entries(Path(self.cache_path), name, source_digest(path))
