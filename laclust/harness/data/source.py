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
    local_names: tuple[str, ...]  # paths in the data folder to try, in order, before the download
    read: Callable[[Path], Content]

    def load(self, data_dir: Path, url: str | None) -> Content:
        """Return the content of the first local copy that can be read.

        The file is downloaded, from `url` if one is given, only if there is no copy at all.
        """
        url = url or self.url
        download_name = self.url.rsplit("/", 1)[1]
        target = data_dir / download_name
        candidates = [data_dir / name for name in self.local_names] + [target]
        copies = [path for path in candidates if path.is_file()]
        if not copies:
            self._download(url, target)
            copies = [target]

        failures = []
        for path in copies:
            try:
                return self.read(path)
            except Exception as error:  # archives and pickles break in many ways
                failures.append(f"{path} is cut off or is not {self.title} ({brief(error)}).")
        raise UserError(f"{failures[0]} Delete it, then get {url} and put it in {data_dir}")

    def _download(self, url: str, target: Path) -> None:
        from laclust.harness.data.download import download

        try:
            download(url, target, self.read)
        except (OSError, UserError) as error:
            raise UserError(
                f"{self.title} is missing and could not be downloaded ({brief(error)}). "
                f"Get {url} and put it in {target.parent}, or point data_dir at a copy, or name a "
                "mirror with dataset.url=URL."
            ) from error


def file_bytes(path: Path, member: str) -> bytes:
    """Return a file's content. For a tar.gz archive, return that of `member`, in any folder."""
    if not path.name.endswith(".tar.gz"):
        return path.read_bytes()
    with tarfile.open(path) as archive:
        for entry in archive:
            if Path(entry.name).name != member:
                continue
            file = archive.extractfile(entry)
            if file is not None:
                return file.read()
    raise UserError(f"it holds no {member}")
