"""Finding a data set's file in the data folder, or downloading it there."""

import tarfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from laclust.errors import UserError, brief

Content = TypeVar("Content")


@dataclass(frozen=True)
class Source(Generic[Content]):
    """Where a data set comes from. `read` raises for a file that is not the right one."""

    title: str
    url: str
    local_names: tuple[str, ...]  # beside the download's own name, in order of preference
    read: Callable[[Path], Content]

    def load(self, data_dir: Path, url: str | None) -> Content:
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
        from laclust.data.download import download

        try:
            download(url, target, self.read)
        except (OSError, UserError) as error:
            raise UserError(
                f"{self.title} is missing and could not be downloaded ({brief(error)}). "
                f"Get {url} and put it in {target.parent}, or point data_dir at a copy."
            ) from error


def file_bytes(path: Path, member: str) -> bytes:
    """A file's content or, from a tar.gz archive, that of the member so named in any folder."""
    if not path.name.endswith(".tar.gz"):
        return path.read_bytes()
    with tarfile.open(path) as archive:
        for entry in archive:
            if Path(entry.name).name == member and (file := archive.extractfile(entry)):
                return file.read()
    raise UserError(f"it holds no {member}")
