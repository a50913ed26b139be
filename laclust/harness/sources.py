"""The source files of the user's own modules, and their hash. Nothing here imports a module.

A module is the user's unless it is part of Python, of an installed package or of laclust. Imports
are found by reading the source, so those inside a function count too.
"""

import ast
import hashlib
import importlib.util
import re
import sys
import sysconfig
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import NamedTuple

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_IMPORT_FUNCTIONS = ("import_module", "__import__")
HASH = re.compile("[0-9a-f]{12}")
#: Run formats 1 and 2 hashed the line endings too. This maps such a hash to that of the same code.
_hash_of_same_code: dict[str, str] = {}


class Search(NamedTuple):
    """Where modules are looked for."""

    folders: Sequence[str]  # in the place of sys.path
    script: Path | None = None  # the file of `__main__`


class Source(NamedTuple):
    path: Path
    code: bytes
    imports: list[str]  # the names of the user's modules that it imports


def read_sources(root: str, search: Search) -> dict[str, Source]:
    """Return the user's modules that `root` needs, itself included, each after those it imports."""
    sources: dict[str, Source] = {}
    paths: dict[str, Path | None] = {}  # of every name visited; None if it is no module of theirs

    def visit(name: str) -> None:
        path = find_file(name, search)
        if path is None or (name != "__main__" and _is_installed(path, name)):
            paths[name] = None
            return
        paths[name] = path

        code = path.read_bytes()
        package = name if path.name == "__init__.py" else name.rpartition(".")[0]
        # Importing a module also runs the packages that contain it.
        needed = dict.fromkeys([*_with_parents(package), *_imported_names(code, package)])
        for other in needed:
            if other not in paths:
                visit(other)
        user_modules = [other for other in needed if paths[other] is not None]
        sources[name] = Source(path, code, user_modules)

    visit(root)
    return sources


def version_of(name: str, sources: dict[str, Source]) -> str:
    """Hash a module's source and that of all which it imports, in breadth-first order."""
    needed = [name]
    for module in needed:  # the list grows while it is read
        needed += [other for other in sources[module].imports if other not in needed]
    return hash_code([sources[module].code for module in needed])


def hash_code(files: list[bytes]) -> str:
    """Return a hash of these files that does not depend on their line endings."""
    as_written = b"\0".join(code for code in files if code)
    with_lf = as_written.replace(b"\r\n", b"\n")
    with_crlf = with_lf.replace(b"\n", b"\r\n")
    version, *others = (
        hashlib.sha256(code).hexdigest()[:12] for code in (with_lf, with_crlf, as_written)
    )
    _hash_of_same_code.update(dict.fromkeys(others, version))
    return version


def with_current_hashes(text: str) -> str:
    """Replace each older hash of some code that `hash_code` has seen by today's hash of it."""
    return HASH.sub(lambda match: _hash_of_same_code.get(match[0], match[0]), text)


def _with_parents(name: str) -> list[str]:
    """Return the names "a", "a.b" and "a.b.c" for "a.b.c"."""
    parts = name.split(".") if name else []
    return [".".join(parts[: i + 1]) for i in range(len(parts))]


@lru_cache(maxsize=1024)
def _imported_names(code: bytes, package: str) -> tuple[str, ...]:
    """Return every absolute name in the code's imports that may be a module."""
    try:
        tree = ast.parse(code)
    except (SyntaxError, ValueError):  # the import will report the error
        return ()

    absolute_names = []
    for node in ast.walk(tree):
        for name in _names_imported_by(node):
            with suppress(ImportError):  # a relative import from outside any package
                absolute_names += _with_parents(importlib.util.resolve_name(name, package))
    return tuple(absolute_names)


def _names_imported_by(node: ast.AST) -> list[str]:
    """Return the names, possibly relative, that one node of a syntax tree imports."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        prefix = "." * node.level
        if node.module:
            prefix += f"{node.module}."
        return [prefix + alias.name for alias in node.names]
    if isinstance(node, ast.Call) and _is_import_function(node.func) and node.args:
        argument = node.args[0]
        if isinstance(argument, ast.Constant):
            return [str(argument.value)]
    return []


def _is_import_function(node: ast.expr) -> bool:
    if isinstance(node, ast.Attribute):
        return node.attr in _IMPORT_FUNCTIONS
    return isinstance(node, ast.Name) and node.id in _IMPORT_FUNCTIONS


def find_file(name: str, search: Search) -> Path | None:
    """Return the source file of a module that is not laclust's, or None if there is none."""
    top_level, *inner_parts = name.split(".")
    if top_level == "__main__":
        return None if inner_parts else search.script
    if top_level == "laclust" or top_level in sys.builtin_module_names:
        return None
    spec = find_spec(top_level, search.folders)
    if spec is None:
        return None

    # The module is the top-level one itself, or a package or a file below that one's folders.
    candidates = [] if inner_parts else [Path(spec.origin or "")]
    package_folders = list(spec.submodule_search_locations or [])
    if spec.origin is None:  # a package without __init__.py follows sys.path, and not our search
        package_folders += [str(Path(folder, top_level)) for folder in search.folders]
    for folder in package_folders:
        stem = Path(folder, *inner_parts)
        candidates += [stem / "__init__.py", stem.with_name(f"{stem.name}.py")]
    return next((path for path in candidates if path.suffix == ".py" and path.is_file()), None)


def find_spec(top_level: str, folders: Sequence[str]) -> ModuleSpec | None:
    """Ask Python's finders where a top-level module is now, even if it was imported before."""
    for finder in sys.meta_path:
        spec = finder.find_spec(top_level, folders if finder is PathFinder else None)
        if spec is not None:
            return spec
    return None


def _is_installed(path: Path, name: str) -> bool:
    """Return whether the file of the module `name` is Python's, or an installed package's."""
    if {"site-packages", "dist-packages"} & set(path.parts):
        return True
    if path.is_relative_to(_STANDARD_LIBRARY):
        return True
    # Elsewhere, as after pip install --target, a package's record lies beside it.
    depth = name.count(".") + (path.name == "__init__.py")
    root = path.parents[depth]
    relative = path.relative_to(root).as_posix()
    return any(relative in _recorded_files(record) for record in root.glob("*.dist-info/RECORD"))


@lru_cache(maxsize=1024)
def _recorded_files(record: Path) -> frozenset[str]:
    lines = record.read_text(encoding="utf-8", errors="replace").splitlines()
    return frozenset(line.partition(",")[0] for line in lines)
