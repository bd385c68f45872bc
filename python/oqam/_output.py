# SPDX-License-Identifier: GPL-3.0-or-later
"""Output files that appear only when they are whole."""

import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import TypeVar

PathLike = str | os.PathLike[str]
_Output = TypeVar("_Output", bound="Output")


def check_free(path: Path, overwrite: bool) -> None:
    """Refuses to let an output replace anything but a plain file, and that only when asked."""
    if path.exists() and not path.is_file():
        raise FileExistsError(errno.EEXIST, "exists and is not a plain file", str(path))
    if os.path.lexists(path) and not overwrite:
        reason = "already exists; choose another name, or use --force (overwrite=True in Python)"
        raise FileExistsError(errno.EEXIST, reason, str(path))


class Output:
    """A context manager that keeps its work after success, and discards it after an exception."""

    def close(self) -> object:
        raise NotImplementedError

    def abort(self) -> None:
        raise NotImplementedError

    def __enter__(self: _Output) -> _Output:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is None:
            self.close()
        else:
            self.abort()


class PendingFile(Output):
    """A file written under a hidden name beside `path`, which it takes on `close`.

    Any failure discards it, so what is left of a full disk can never be closed as whole.
    """

    def __init__(self, path: PathLike, overwrite: bool = False) -> None:
        self.path = Path(path)
        self._overwrite = overwrite
        check_free(self.path, overwrite)
        if not self.path.parent.is_dir():
            raise FileNotFoundError(errno.ENOENT, "no such folder", str(self.path.parent))
        self._temporary = self.path.with_name(f".{self.path.name[:40]}.{secrets.token_hex(4)}.tmp")
        try:
            self._file = self._temporary.open("x+b")
        except OSError as error:
            raise self._named(error) from None

    def _named(self, error: OSError) -> OSError:
        """The same error, about the name that the user chose."""
        return OSError(error.errno, error.strerror, str(self.path))

    @contextlib.contextmanager
    def _discard_on_failure(self) -> Iterator[None]:
        if self._file.closed:
            raise ValueError(f"{self.path} has been closed or discarded")
        try:
            yield
        except BaseException as error:
            self.abort()
            if isinstance(error, OSError):
                raise self._named(error) from None
            raise

    def write(self, data: bytes | memoryview, offset: int | None = None) -> None:
        """Writes at `offset`, or after the previous write."""
        with self._discard_on_failure():
            if offset is not None:
                self._file.seek(offset)
            self._file.write(data)

    def read(self, offset: int, count: int) -> bytes:
        """Reads back what was written."""
        with self._discard_on_failure():
            self._file.seek(offset)
            return self._file.read(count)

    def sync(self) -> None:
        """Pushes everything to the disk, which is when some file systems first report it full."""
        with self._discard_on_failure():
            self._file.flush()
            os.fsync(self._file.fileno())

    def close(self) -> None:
        """Gives the file its name."""
        self.sync()
        with self._discard_on_failure():
            self._file.close()
            check_free(self.path, self._overwrite)  # It may have appeared since we began.
            self._temporary.replace(self.path)

    def abort(self) -> None:
        """Discards the file, unless it already has its name."""
        with contextlib.suppress(OSError):  # Closing flushes, which fails again on a full disk.
            self._file.close()
        self._temporary.unlink(missing_ok=True)
