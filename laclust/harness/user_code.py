"""The user's own modules: finding them, hashing them, and importing them as they are now.

A module is the user's unless it is part of Python, of an installed package or of laclust. Imports
are found by reading the source, so those inside a function count too.
"""

import ast
import hashlib
import importlib
import importlib.util
import sys
import sysconfig
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_IMPORT_FUNCTIONS = ("import_module", "__import__")
#: What the last call of `search_in` added to `sys.path`.
_added_folders: list[str] = []
#: The file and the version that each of the user's modules had when this process last ran it.
_imported: dict[str, tuple[Path, str]] = {}


class _Source(NamedTuple):
    path: Path
    code: bytes
    imports: list[str]  # the names of the user's modules that it imports


def search_in(*folders: Path) -> None:
    """Let modules be imported from these folders, instead of from those of the last call."""
    for folder in _added_folders:
        with suppress(ValueError):
            sys.path.remove(folder)
    _added_folders.clear()

    for folder in map(str, folders):
        if folder not in sys.path:
            sys.path.append(folder)
            _added_folders.append(folder)


def import_current(name: str) -> tuple[ModuleType, str | None]:
    """Import a module. Returns it and its version, which is None if it has no source file.

    The version is a hash of its source and of all the user's modules that it imports, however
    indirectly. Modules that were edited since their import are reloaded, or else old code would
    run under the new version.
    """
    importlib.invalidate_caches()
    sources = _read_sources(name)
    versions = {module: _version(module, sources) for module in sources}
    for module, version in versions.items():
        current = (sources[module].path, version)
        if _imported.get(module) != current:
            _imported.pop(module, None)  # in case the reload fails
            _reload(module)
            _imported[module] = current

    imported = importlib.import_module(name)
    if name in versions:
        return imported, versions[name]
    # The module is not the user's, so only its own file is hashed.
    file = getattr(imported, "__file__", None)
    if not file:
        return imported, None
    return imported, _hash([Path(file).read_bytes()])


def _reload(name: str) -> None:
    """Run a module again from its source, if it has been imported and is not the main script."""
    module = sys.modules.get(name)
    if module is None or name == "__main__":
        return

    # Python would reuse its bytecode after an edit that changed neither the file's size nor its
    # modification time in whole seconds.
    with suppress(OSError, TypeError):
        Path(importlib.util.cache_from_source(module.__file__)).unlink()  # type: ignore[arg-type]

    # A reload keeps the old names, so code that was deleted would go on running.
    for attribute, value in list(vars(module).items()):
        full_name = f"{name}.{attribute}"
        is_submodule = full_name in sys.modules and sys.modules[full_name] is value
        if not attribute.startswith("__") and not is_submodule:
            delattr(module, attribute)
    importlib.reload(module)


def _read_sources(root: str) -> dict[str, _Source]:
    """Return the user's modules that `root` needs, itself included, each after those it imports."""
    sources: dict[str, _Source] = {}
    paths: dict[str, Path | None] = {}  # of every name visited; None if it is no module of theirs

    def visit(name: str) -> None:
        path = _find_source(name)
        paths[name] = path
        if path is None:
            return

        code = path.read_bytes()
        package = name if path.name == "__init__.py" else name.rpartition(".")[0]
        # Importing a module also runs the packages that contain it.
        needed = dict.fromkeys([*_with_parents(package), *_imported_names(code, package)])
        for other in needed:
            if other not in paths:
                visit(other)
        user_modules = [other for other in needed if paths[other] is not None]
        sources[name] = _Source(path, code, user_modules)

    visit(root)
    return sources


def _version(name: str, sources: dict[str, _Source]) -> str:
    """Hash a module's source and that of all which it imports, in breadth-first order."""
    needed = [name]
    for module in needed:  # the list grows while it is read
        needed += [other for other in sources[module].imports if other not in needed]
    return _hash([sources[module].code for module in needed])


def _hash(files: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(code for code in files if code)).hexdigest()[:12]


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


def _find_source(name: str) -> Path | None:
    """Return a module's file if it is one of the user's, or else None. Nothing is imported."""
    top_level, *inner_parts = name.split(".")
    if top_level == "__main__":
        script = getattr(sys.modules["__main__"], "__file__", None)
        if script and not inner_parts and Path(script).is_file():
            return Path(script)
        return None
    if top_level == "laclust" or top_level in sys.builtin_module_names:
        return None
    spec = _find_spec(top_level)
    if spec is None:
        return None

    # The module is the top-level one itself, or a package or a file below that one's folders.
    candidates = [] if inner_parts else [Path(spec.origin or "")]
    for folder in spec.submodule_search_locations or []:
        stem = Path(folder, *inner_parts)
        candidates += [stem / "__init__.py", stem.with_name(f"{stem.name}.py")]
    for path in candidates:
        if path.suffix == ".py" and path.is_file():
            return None if _is_installed(path, name) else path
    return None


def _find_spec(top_level: str) -> ModuleSpec | None:
    """Ask Python's finders where a top-level module is now, even if it was imported before."""
    for finder in sys.meta_path:
        spec = finder.find_spec(top_level, None)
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
