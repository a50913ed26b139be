"""Where, when and from which code a trial was computed."""

import platform
import re
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import laclust


def library_versions() -> dict[str, str]:
    """The versions of laclust, Python and the libraries that compute."""
    versions = {"laclust": laclust.__version__, "python": platform.python_version()}
    return versions | {name: version(name) for name in ("numpy", "scipy", "numba", "scikit-learn")}


def provenance(project_dir: Path) -> dict[str, Any]:
    """The processor, the time in UTC, and the git commit of the user's folder if it has one."""
    commit = _output_of("git", "-C", str(project_dir), "rev-parse", "--verify", "--quiet", "HEAD")
    changes = None
    if commit:
        status = ("--no-optional-locks", "status", "--porcelain", "--untracked-files=no")
        changes = bool(_output_of("git", "-C", str(project_dir), *status))
    return {
        "processor": processor(),
        "date": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "commit": commit or None,
        "uncommitted_changes": changes,
    }


@cache
def processor() -> str:
    """The processor's model, or else its architecture."""
    with suppress(OSError):
        if model := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.M):
            return model[1].strip()
    if platform.system() == "Darwin":
        return _output_of("sysctl", "-n", "machdep.cpu.brand_string") or platform.machine()
    return platform.processor() or platform.machine()


def _output_of(*command: str) -> str:
    """What a command prints, or nothing if it is missing or fails."""
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=30)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace").strip()
