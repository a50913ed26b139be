"""Importing the user's own modules as they are now, each with a version that names its code."""

import importlib
import importlib.util
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from laclust.harness import input_files
from laclust.harness.sources import Search, find_spec, hash_code, read_sources, version_of

#: What the last call of `search_in` added to `sys.path`.
_added_folders: list[str] = []
#: The file and the version that each of the user's modules had when this process last ran it.
_imported: dict[str, tuple[Path, str]] = {}
#: The checksums of the files that were read while each module was imported.
_read_on_import: dict[str, dict[Path, str]] = {}
#: The first code seen of each module that we cannot reload, with the module's spec at that time.
_running_code: dict[str, tuple[object, bytes]] = {}


class Imported(NamedTuple):
    module: ModuleType
    version: str | None  # None if it has no source file
    files: dict[Path, str]  # the checksums of the user's files that its import has read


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


def search_path(folder: Path) -> list[str]:
    """Return what `sys.path` would be for a job that starts in this folder."""
    return [*(entry for entry in sys.path if entry not in _added_folders), str(folder)]


def main_script() -> Path | None:
    """Return the file of the program that is running, if it has one."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    return Path(script) if script and Path(script).is_file() else None


def import_current(name: str) -> Imported:
    """Import a module, and find its version.

    That is a hash of its source and of all the user's modules that it imports, however indirectly.
    Modules that were edited since their import are reloaded, or else old code would run under the
    new version. So are all of them if a file has changed that they read when they were imported.
    """
    importlib.invalidate_caches()
    _keep_within_reach(name.partition(".")[0])
    sources = read_sources(name, Search(sys.path, main_script()))
    if "__main__" in sources:
        sources["__main__"] = sources["__main__"]._replace(code=_code_in_use("__main__"))
    versions = {module: version_of(module, sources) for module in sources}

    files = _read_on_import.get(name, {})
    have_files_changed = files != input_files.checksums(files)
    with input_files.watching() as opened:
        for module, version in versions.items():
            current = (sources[module].path, version)
            if have_files_changed or _imported.get(module) != current:
                _imported.pop(module, None)  # in case the reload fails
                _reload(module)
                _imported[module] = current
                files = {} if module == name else files
        imported = importlib.import_module(name)
    _read_on_import[name] = files | input_files.checksums(opened)

    if name in versions:
        return Imported(imported, versions[name], _read_on_import[name])
    # The module is not the user's, so only its own file is hashed.
    has_file = getattr(imported, "__file__", None)
    return Imported(imported, hash_code([_code_in_use(name)]) if has_file else None, {})


def _keep_within_reach(top_level: str) -> None:
    """Let a module of the user's be found again after they have left its folder."""
    for name, (path, _) in _imported.items():
        if name.partition(".")[0] == top_level and name != "__main__":
            depth = name.count(".") + (path.name == "__init__.py")
            if find_spec(top_level, sys.path) is None:
                search_in(*map(Path, _added_folders), path.absolute().parents[depth])
            return


def _code_in_use(name: str) -> bytes:
    """Return a module's file as we first saw it, since an edit does not reach the running code."""
    module = sys.modules[name]
    if name not in _running_code or _running_code[name][0] is not module.__spec__:
        _running_code[name] = (module.__spec__, Path(str(module.__file__)).read_bytes())
    return _running_code[name][1]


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


if main_script():
    _code_in_use("__main__")
