"""Removing the figures, tables and pages that an earlier drawing wrote and this one has not.

The results folder has a list of the files that were drawn, with their checksums. A file that is
not on it, or that has been edited since, is the user's, and stays.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from laclust.harness.input_files import checksum
from laclust.support.files import listing_writes, write_text
from laclust.support.terminal import notice

_LIST = ".drawn.json"
#: A single run draws its figure without the list. Its name, like a sweep's, ends in our checksum.
_WITH_CHECKSUM = re.compile(
    r"figures/(sweep-.+-[0-9a-f]{8}|.+-k\d+-alpha[^/]+-[0-9a-f]{10})\.(png|pdf)"
)
#: The other files that a folder can have from the releases that kept no list.
_FIXED_NAMES = re.compile(
    r"(LEAGUE|CLASSES)\.md|league\.csv"
    r"|figures/(kme(di)?ans_(cost|cost_log|runtime)|guess_grid|realised_error|league"
    r"|labellings_(default|best))\.(png|pdf)"
    r"|tables/(kme(di)?ans_(cost|runtime)|other_runs|(league|classes)_kme(di)?ans(_.+)?)\.tex"
)


@contextmanager
def replacing_earlier_drawings(results_dir: Path) -> Iterator[None]:
    """Once the block has drawn the folder, remove our files that it has not written again."""
    earlier = _earlier_drawings(results_dir)
    with listing_writes() as written:
        yield
    listed = {path.relative_to(results_dir).as_posix(): checksum(path) for path in written}

    for name in earlier.keys() - listed.keys():
        path = results_dir / name
        if checksum(path) == earlier[name]:
            path.unlink()
        else:
            notice(f"{path} is outdated. It has been edited, so it is left for you to remove.")
            listed[name] = earlier[name]
    write_text(results_dir / _LIST, json.dumps(listed, indent=1, sort_keys=True) + "\n")


def _earlier_drawings(results_dir: Path) -> dict[str, str]:
    """Return the checksum that each of our files had when we wrote it, by its relative path."""
    try:
        listed = dict(json.loads((results_dir / _LIST).read_bytes()))
        patterns = [_WITH_CHECKSUM]
    except (OSError, ValueError, TypeError):
        listed = {}
        was_drawn = (results_dir / "REPORT.md").exists()
        patterns = [_WITH_CHECKSUM, _FIXED_NAMES] if was_drawn else [_WITH_CHECKSUM]

    # Only the files that are here are looked up, so a list from elsewhere can reach no others.
    earlier = {}
    for folder in (results_dir, results_dir / "figures", results_dir / "tables"):
        for path in filter(Path.is_file, folder.glob("*")):
            name = path.relative_to(results_dir).as_posix()
            if name in listed:
                earlier[name] = listed[name]
            elif any(pattern.fullmatch(name) for pattern in patterns):
                earlier[name] = checksum(path)
    return earlier


def remove_figures_of_other_runs(results_dir: Path, current_runs: set[str]) -> None:
    """Remove the figure of each single run that is not one of these."""
    for name, stored in _earlier_drawings(results_dir).items():
        path = results_dir / name
        if (
            _WITH_CHECKSUM.fullmatch(name)
            and path.stem not in current_runs
            and checksum(path) == stored
        ):
            path.unlink()
