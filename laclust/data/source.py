"""Finding a data set's file in the data folder, or downloading it there."""

import tarfile
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rich.progress import BarColumn, DownloadColumn, Progress

from laclust.errors import UserError, brief
from laclust.terminal import console


@dataclass(frozen=True)
class Source:
    """Where a data set comes from. `read` raises for a file that is not the right one."""

    title: str
    url: str
    md5: str | None
    local_names: tuple[str, ...]  # beside the download's own name, in order of preference
    read: Callable[[Path], np.ndarray]

    def load(self, data_dir: Path, url: str | None) -> np.ndarray:
        """Read the first sound local copy; download only if there is none at all."""
        url = url or self.url
        target = data_dir / self.url.rsplit("/", 1)[1]
        paths = [path for name in self.local_names if (path := data_dir / name).is_file()]
        if target.is_file():
            paths.append(target)
        if not paths:
            self._download(url, target)
        faults = []
        for path in paths or [target]:
            try:
                return self.read(path)
            except Exception as error:  # archives and pickles break in many ways
                faults.append(f"{path} is cut off or is not {self.title} ({brief(error)}).")
        raise UserError(f"{faults[0]} Delete it, then get {url} and put it in {data_dir}")

    def _download(self, url: str, target: Path) -> None:
        import pooch

        pooch.get_logger().setLevel("ERROR")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=target.parent).close()
            with _Bar(target.name) as bar:
                pooch.retrieve(
                    url,
                    self.md5 and f"md5:{self.md5}",
                    target.name,
                    target.parent,
                    downloader=pooch.HTTPDownloader(progressbar=bar, chunk_size=1 << 16),
                )
        except (OSError, ValueError) as error:
            if isinstance(error, ValueError) and "hash" in str(error):
                cause = "wrong checksum"
            else:
                cause = getattr(error, "strerror", None) or type(error).__name__
            raise UserError(
                f"{self.title} is missing and could not be downloaded ({cause}). "
                f"Get {url} and put it in {target.parent}, or point data_dir at a copy."
            ) from error


class _Bar(Progress):
    """A rich progress bar with the methods that pooch calls."""

    total = 0

    def __init__(self, name: str) -> None:
        columns = (f"Downloading {name}", BarColumn(), DownloadColumn())
        super().__init__(*columns, console=console(stderr=True))

    def update(self, count: int) -> None:  # type: ignore[override]
        if not self.task_ids:
            self.add_task("", total=self.total or None)
        super().update(self.task_ids[0], advance=count)

    def reset(self) -> None:  # type: ignore[override]
        for task in self.task_ids:
            super().update(task, completed=0)

    def close(self) -> None:
        """The `with` block closes the bar."""


def file_bytes(path: Path, member: str) -> bytes:
    """A file's content or, from a tar.gz archive, that of the member so named in any folder."""
    if not path.name.endswith(".tar.gz"):
        return path.read_bytes()
    with tarfile.open(path) as archive:
        for entry in archive:
            if Path(entry.name).name == member and (file := archive.extractfile(entry)):
                return file.read()
    raise UserError(f"it holds no {member}")
