# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the files of a recording lie: in a folder, or in an archive that is read in place."""

import contextlib
import errno
import gzip
import lzma
import posixpath
import tarfile
import zipfile
import zlib
from pathlib import Path
from typing import IO, cast

# What a damaged archive raises, on opening or part-way through a member.
ARCHIVE_ERRORS = (
    tarfile.TarError,
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    lzma.LZMAError,
    zlib.error,
    EOFError,
)


class Folder:
    """Files by their relative names. `resources` closes whatever is opened."""

    def __init__(self, path: Path, resources: contextlib.ExitStack) -> None:
        self.path = path
        self._resources = resources

    def has(self, name: str) -> bool:
        return (self.path / name).is_file()

    def open(self, name: str) -> tuple[IO[bytes], int]:
        """The file and its size."""
        path = self.path / name
        if path.exists() and not path.is_file():
            raise ValueError("it is not a plain file")
        return self._resources.enter_context(path.open("rb")), path.stat().st_size


class Archive(Folder):
    """The plain files in a tar or zip archive. Nothing is extracted and no link is followed."""

    def __init__(self, path: Path, resources: contextlib.ExitStack) -> None:
        super().__init__(path, resources)
        self._members: dict[str, tarfile.TarInfo | zipfile.ZipInfo]
        if path.suffix == ".zip":
            self._zip = resources.enter_context(zipfile.ZipFile(path))
            self._members = {
                posixpath.normpath(m.filename): m for m in self._zip.infolist() if not m.is_dir()
            }
        else:
            with tarfile.open(path) as tar:
                self._members = {posixpath.normpath(m.name): m for m in tar if m.isfile()}

    def names(self, suffix: str) -> list[str]:
        """Members with this suffix, less the "._" companions that macOS adds."""
        names = (name for name in self._members if name.endswith(suffix))
        return [name for name in names if not posixpath.basename(name).startswith("._")]

    def has(self, name: str) -> bool:
        return name in self._members

    def open(self, name: str) -> tuple[IO[bytes], int]:
        member = self._members.get(name)
        if member is None:
            raise FileNotFoundError(errno.ENOENT, "not in the archive", str(self.path / name))
        if isinstance(member, zipfile.ZipInfo):
            try:
                return self._resources.enter_context(self._zip.open(member)), member.file_size
            except RuntimeError as error:  # Encrypted, or an unknown compression.
                raise ValueError(str(error)) from None
        # A handle for each member: sharing one would rewind a compressed stream at every turn.
        tar = self._resources.enter_context(tarfile.open(self.path))  # noqa: SIM115
        return cast(IO[bytes], tar.extractfile(member)), member.size
