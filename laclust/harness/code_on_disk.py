"""What a job would find if it loaded a plugin now, read from its source without running it."""

import ast
import importlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from laclust.harness.sources import (
    HASH,
    Search,
    Source,
    find_file,
    hash_code,
    read_sources,
    version_of,
)
from laclust.harness.user_code import search_path

_COMPUTED = object()  # stands for a value that only running the code would show


@dataclass(frozen=True)
class CodeOnDisk:
    """The source of one plugin. `sources` is empty if it belongs to an installed package."""

    function: str
    source_hash: str
    sources: dict[str, Source]

    @classmethod
    def find(cls, name: str, folders: list[Path], script: Path | None) -> "CodeOnDisk | None":
        """Read the plugin of this dotted name from the first of the folders that has it."""
        module, _, function = name.rpartition(".")
        importlib.invalidate_caches()
        for folder in folders:
            search = Search(search_path(folder), script)
            sources = read_sources(module, search)
            if sources:
                return cls(function, version_of(module, sources), sources)
            installed = find_file(module, search)
            if installed:
                return cls(function, hash_code([installed.read_bytes()]), {})
        return None

    def version(self, stored: Collection[str]) -> str | None:
        """Return the plugin's version, or None if the code computes its attribute `version`.

        `stored` are the versions that its trials have.
        """
        if self.source_hash in stored:
            return self.source_hash

        declared = {}
        for tree in self._trees():
            for target, value in _assignments(tree):
                if isinstance(target, ast.Attribute) and target.attr == "version":
                    declared[ast.unparse(target.value)] = _constant(value, tree)
        if self.function in declared:
            version = declared[self.function]
            return None if version is _COMPUTED else str(version)

        # A decorator or a class may set the attribute too, in ways that we do not follow.
        is_mentioned = any(b"version" in source.code for source in self.sources.values())
        was_declared = not all(HASH.fullmatch(version) for version in stored)
        return None if is_mentioned and was_declared else self.source_hash

    def defaults(self) -> dict[str, Any]:
        """Return those defaults of the function's arguments that are constants."""
        found = {}
        for tree in self._trees():
            for node in tree.body:
                if isinstance(node, ast.FunctionDef) and node.name == self.function:
                    found = _constant_defaults(node, tree)
        return found

    def _trees(self) -> Iterator[ast.Module]:
        """Yield the syntax tree of each module. The plugin's own comes last, and so wins."""
        for source in self.sources.values():
            try:
                yield ast.parse(source.code)
            except (SyntaxError, ValueError):
                continue


def _assignments(tree: ast.Module) -> Iterator[tuple[ast.expr, ast.expr]]:
    """Yield the target and the value of each assignment at the top level of a module."""
    for node in tree.body:
        if isinstance(node, ast.Assign):
            for target in node.targets:
                yield target, node.value
        elif isinstance(node, ast.AnnAssign) and node.value:
            yield node.target, node.value


def _constant(node: ast.expr, tree: ast.Module) -> Any:
    """Return the value of a literal, or of a name that is set to one once, or else `_COMPUTED`."""
    if isinstance(node, ast.Name):
        uses = [other for other in ast.walk(tree) if isinstance(other, ast.Name)]
        n_stores = sum(use.id == node.id and isinstance(use.ctx, ast.Store) for use in uses)
        values = {ast.unparse(target): value for target, value in _assignments(tree)}
        if n_stores == 1:
            node = values.get(node.id, node)
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        return _COMPUTED


def _constant_defaults(function: ast.FunctionDef, tree: ast.Module) -> dict[str, Any]:
    if function.decorator_list:  # a decorator may change the signature
        return {}
    arguments = function.args
    pairs: list[tuple[ast.arg, ast.expr | None]] = []
    pairs += zip(reversed(arguments.args), reversed(arguments.defaults), strict=False)
    pairs += zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    values = {argument.arg: _constant(node, tree) for argument, node in pairs if node}
    return {name: value for name, value in values.items() if value is not _COMPUTED}
