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
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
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
    _added_folders[:] = [name for name in dict.fromkeys(map(str, folders)) if name not in sys.path]
    sys.path.extend(_added_folders)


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
    file = getattr(imported, "__file__", None)
    return imported, _hash([Path(file).read_bytes()]) if file else None


def _reload(name: str) -> None:
    module = sys.modules.get(name)
    if module is None or name == "__main__":
        return
    # Python would trust its bytecode after an edit that kept the file's size and second.
    with suppress(OSError, TypeError):
        Path(importlib.util.cache_from_source(module.__file__)).unlink()  # type: ignore[arg-type]
    # A reload keeps the old names, so code that was deleted would go on running.
    for attribute, value in list(vars(module).items()):
        is_submodule = value is sys.modules.get(f"{name}.{attribute}", ...)
        if not attribute.startswith("__") and not is_submodule:
            delattr(module, attribute)
    importlib.reload(module)


def _read_sources(root: str) -> dict[str, _Source]:
    """The user's modules that `root` needs, itself included. Each comes after those it imports."""
    sources: dict[str, _Source] = {}
    paths: dict[str, Path | None] = {}

    def visit(name: str) -> None:
        path = paths[name] = _find_source(name)
        if path is None:
            return
        code = path.read_bytes()
        package = name if path.name == "__init__.py" else name.rpartition(".")[0]
        named = dict.fromkeys([*_with_parents(package), *_imported_names(code, package)])
        for other in named:
            if other not in paths:
                visit(other)
        sources[name] = _Source(path, code, [other for other in named if paths[other]])

    visit(root)
    return sources


def _version(name: str, sources: dict[str, _Source]) -> str:
    needed = [name]
    for module in needed:  # the list grows while it is read
        needed += [other for other in sources[module].imports if other not in needed]
    return _hash([sources[module].code for module in needed])


def _hash(files: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(code for code in files if code)).hexdigest()[:12]


def _with_parents(name: str) -> list[str]:
    """For "a.b.c", the names "a", "a.b" and "a.b.c"."""
    parts = name.split(".") if name else []
    return [".".join(parts[: i + 1]) for i in range(len(parts))]


@lru_cache(maxsize=1024)
def _imported_names(code: bytes, package: str) -> tuple[str, ...]:
    """Every absolute name in the code's imports that may be a module."""
    try:
        tree = ast.parse(code)
    except (SyntaxError, ValueError):  # importing it will say so
        return ()
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = "." * node.level + (node.module + "." if node.module else "")
            names += [origin + alias.name for alias in node.names]
        elif isinstance(node, ast.Call) and _is_import_function(node.func):
            names += [str(arg.value) for arg in node.args[:1] if isinstance(arg, ast.Constant)]
    absolute = []
    for name in names:
        with suppress(ImportError):  # a relative import from outside any package
            absolute += _with_parents(importlib.util.resolve_name(name, package))
    return tuple(absolute)


def _is_import_function(node: ast.expr) -> bool:
    name = getattr(node, "attr", None) or getattr(node, "id", None)
    return name in ("import_module", "__import__")


def _find_source(name: str) -> Path | None:
    """The file of one of the user's modules, found without importing anything."""
    top, *inner = name.split(".")
    if top == "__main__":
        script = getattr(sys.modules[top], "__file__", None)
        return Path(script) if script and not inner and Path(script).is_file() else None
    if top == "laclust" or top in sys.builtin_module_names:
        return None
    specs = (finder.find_spec(top, None) for finder in sys.meta_path)
    spec = next((spec for spec in specs if spec is not None), None)
    if spec is None:
        return None
    # The module is the top-level one itself, or a package or a file below that one's folders.
    candidates = [] if inner else [Path(spec.origin or "")]
    for folder in spec.submodule_search_locations or []:
        stem = Path(folder, *inner)
        candidates += [stem / "__init__.py", stem.with_name(f"{stem.name}.py")]
    path = next((path for path in candidates if path.suffix == ".py" and path.is_file()), None)
    return None if path is None or _is_installed(path) else path


def _is_installed(path: Path) -> bool:
    in_site_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_site_packages or path.is_relative_to(_STANDARD_LIBRARY)
