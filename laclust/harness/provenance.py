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
    """Return the versions of laclust, Python and the numerical libraries."""
    versions = {"laclust": laclust.__version__, "python": platform.python_version()}
    return versions | {name: version(name) for name in ("numpy", "scipy", "numba", "scikit-learn")}


def provenance(project_dir: Path) -> dict[str, Any]:
    """Return the processor, the time in UTC, and the git commit of the user's folder, if any."""
    git = ("git", "-C", str(project_dir))
    commit = _output_of(*git, "rev-parse", "--verify", "--quiet", "HEAD")
    has_changes = None
    if commit:
        status = ("--no-optional-locks", "status", "--porcelain", "--untracked-files=no")
        has_changes = bool(_output_of(*git, *status))
    return {
        "processor": processor(),
        "date": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "commit": commit or None,
        "uncommitted_changes": has_changes,
    }


@cache
def processor() -> str:
    """Return the processor's model, or else its architecture."""
    with suppress(OSError):
        cpu_info = Path("/proc/cpuinfo").read_text()
        model = re.search(r"^model name\s*: (.+)", cpu_info, re.MULTILINE)
        if model:
            return model[1].strip()
    if platform.system() == "Darwin":
        return _output_of("sysctl", "-n", "machdep.cpu.brand_string") or platform.machine()
    return platform.processor() or platform.machine()


def _output_of(*command: str) -> str:
    """Return what a command prints, or "" if it is missing or fails."""
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=30)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace").strip()
