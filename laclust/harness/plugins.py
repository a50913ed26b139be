"""A researcher's own function, named in the config as module.function."""

import copy
import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from laclust.checks.arrays import refuse_masked, tensors_to_numpy
from laclust.errors import UserError, brief
from laclust.harness import protocols
from laclust.harness.keywords import Keywords
from laclust.harness.user_code import import_current, main_script

_PROTOCOLS = {
    "data set": protocols.DataSet,
    "reference": protocols.Reference,
    "predictor": protocols.Predictor,
    "method": protocols.Method,
    "metric": protocols.Metric,
}
#: What the harness passes by position to each kind of plugin.
POSITIONAL = {
    kind: tuple(inspect.signature(protocol.__call__).parameters)[1:]  # without self
    for kind, protocol in _PROTOCOLS.items()
}
#: Plugins that another process has loaded for this one, by their kind and name.
_borrowed: dict[tuple[str, str], "Plugin"] = {}


@dataclass(frozen=True)
class Plugin:
    """A user's function. Whatever goes wrong in it becomes an error that names it."""

    kind: str
    name: str
    function: Callable[..., Any]
    keywords: Keywords
    version: str  # stored trials of another version are stale
    files: dict[Path, str] = field(default_factory=dict)  # those read on import, with checksums
    script: Path | None = None  # the program's file, if the function is one of `__main__`

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        # The function gets copies of its lists and mappings, so that no call can change the next.
        for name, value in (self.keywords.defaults | keywords).items():
            if isinstance(value, list | dict):
                keywords[name] = copy.deepcopy(value)
        try:
            return self.function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            if _is_requeueing(error):
                raise
            where = _plugin_location(error)
            raise UserError(f"The {self.kind} {self.name} raised {brief(error)}{where}") from error

    @contextmanager
    def checking(self, expected: str) -> Iterator[None]:
        """Blame the plugin for a TypeError or ValueError in the block that checks its result."""
        try:
            yield
        except (TypeError, ValueError) as error:
            raise UserError(
                f"The {self.kind} {self.name} must return {expected}, but: {error}"
            ) from error


def _is_requeueing(error: BaseException) -> bool:
    """Return whether submitit's signal handler raised this, to exit a job that it has requeued."""
    if not isinstance(error, SystemExit):
        return False
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    raising_module = frames[-1].f_globals.get("__name__", "")
    return raising_module.startswith("submitit.")


def is_plugin(name: str) -> bool:
    """Return whether a name in the config is a dotted name rather than a built-in one."""
    return "." in name


def load_plugin(kind: str, name: str) -> Plugin:
    """Import the function of that dotted name, and check it. `kind` is a key of `POSITIONAL`."""
    if (kind, name) in _borrowed:
        return _borrowed[kind, name]
    module_name, _, attribute = name.rpartition(".")
    try:
        module, source_version, files = import_current(module_name)
        function = getattr(module, attribute)
        keywords = Keywords.of(function, len(POSITIONAL[kind]))
    except (Exception, SystemExit) as error:  # importing runs the researcher's code
        arguments = ", ".join(POSITIONAL[kind]) or "**options"
        raise UserError(
            f"The {kind} {name} could not be loaded ({brief(error)}). It must be a function "
            f"({arguments}) of a module in this folder or on PYTHONPATH."
        ) from error
    version = getattr(function, "version", source_version)
    if version is None:
        raise UserError(
            f"The {kind} {name} has no source file, so an edit to it could not be noticed. Move it "
            f"to a .py file, or set {attribute}.version = 1 and raise that with each edit."
        )
    script = main_script() if module_name == "__main__" else None
    return Plugin(kind, name, function, keywords, str(version), files, script)


@contextmanager
def borrowing(plugins: list[Plugin]) -> Iterator[None]:
    """Let `load_plugin` return these within the block, instead of importing them."""
    _borrowed.update({(plugin.kind, plugin.name): plugin for plugin in plugins})
    try:
        yield
    finally:
        _borrowed.clear()


def as_numbers(result: Any) -> np.ndarray:
    """Return a plugin's result as an array of finite real numbers, or else raise ValueError."""
    refuse_masked(result, "the result")
    array = np.asarray(tensors_to_numpy(result))
    if array.dtype.kind not in "biuf":
        what = f"an array of {array.dtype}" if array.ndim else f"{result!r:.60}"
        raise ValueError(f"it returned {what}.")
    if not np.isfinite(array).all():
        raise ValueError("it returned NaN or infinity.")
    return array


def _plugin_location(error: BaseException) -> str:
    """Return " (file, line n)" for the last line that ran in the plugin's file, or else ""."""
    frames = traceback.extract_tb(error.__traceback__)[1:]  # the first is `Plugin.__call__`
    if not frames:
        return ""
    plugin_file = frames[0].filename
    frames_in_file = [frame for frame in frames if frame.filename == plugin_file]
    return f" ({Path(plugin_file).name}, line {frames_in_file[-1].lineno})"
