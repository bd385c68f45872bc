# SPDX-License-Identifier: GPL-3.0-or-later
"""From the name that a user gives to the data files behind it."""

import contextlib
import dataclasses
import errno
import hashlib
import posixpath
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypedDict

from .._checks import MAX_ANTENNAS, whole
from .byte_source import STANDARD_STREAM, ByteSource, Container, FileSource, Pipe, Segment
from .dataset import Dataset
from .folders import ARCHIVE_ERRORS, Archive, Folder
from .meta_sink import DETACHED, is_meta, open_meta
from .metadata import MAX_METADATA_BYTES, Metadata, load_section, objects, parse
from .pipe_dataset import PipeDataset
from .wav import is_wav, open_wav

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
# Read as raw samples, these would give noise and no reason.
_CONTAINERS = (".npy", ".npz", ".mat", ".w64", ".h5", ".csv", ".json", ".gz", ".zip", ".tar")
_MAGIC_BYTES = 12


class Overrides(TypedDict, total=False):
    """`Metadata` fields that replace what the files say."""

    datatype: str
    channels: int
    sample_rate: float


def is_pipe(name: str) -> bool:
    """Whether it is standard input or output, a FIFO or a device."""
    path = Path(name)
    return name == STANDARD_STREAM or (path.exists() and not path.is_file() and not path.is_dir())


@contextlib.contextmanager
def _about(path: Path | str) -> Iterator[None]:
    """Puts the file's name before an error's cause."""
    try:
        yield
    except ARCHIVE_ERRORS:
        raise ValueError(f"{path}: the archive is damaged, cut short or not an archive") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from None


class Locator:
    """Opens recordings. `raw_channels` are in each file that does not say."""

    def __init__(
        self,
        overrides: Overrides,
        raw_channels: int,
        resources: contextlib.ExitStack,
        warnings: list[str],
    ) -> None:
        self._overrides, self._raw = overrides, Metadata(channels=raw_channels)
        self._resources = resources
        self._warnings = warnings

    def open_all(self, names: Sequence[str]) -> list[Dataset | PipeDataset]:
        if names.count(STANDARD_STREAM) > 1:
            raise ValueError("standard input can be named only once")
        # All are opened before any is read, since one program may write to them in turn.
        pipes = {name: self._pipe(name) for name in names if is_pipe(name)}
        found: list[Dataset | PipeDataset] = []
        for name in names:
            found += [self._piped(name, pipes[name])] if name in pipes else self.open(Path(name))
        return found

    def _pipe(self, name: str) -> Pipe:
        if name.endswith((META, COLLECTION, *ARCHIVES)):
            raise ValueError(f"{name} is a pipe or a device; SigMF must be in plain files")
        pipe = Pipe(name)
        self._resources.callback(pipe.end)
        return pipe

    def _piped(self, name: str, pipe: Pipe) -> PipeDataset:
        name = "standard input" if name == STANDARD_STREAM else name
        with _about(name):
            start = pipe.peek(_MAGIC_BYTES)
            if start.lstrip().startswith(b"{") and b'"global"' in pipe.peek(4096):
                raise ValueError(f"this is SigMF metadata; name its file, or pipe the {DATA} file")
            metadata, segments = self._container(name, pipe, None) or (
                self._raw,
                iter([Segment(None)]),
            )
            container = Container(dataclasses.replace(metadata, **self._overrides), segments)
            return PipeDataset(name, pipe, container, self._warnings)

    def _container(
        self, name: str, source: ByteSource, ahead: ByteSource | None, detached: bool = False
    ) -> Container | None:
        """What the headers say, if the source begins with any."""

        def warn(fault: str) -> None:
            if f"{name} {fault}" not in self._warnings[-20:]:
                self._warnings.append(f"{name} {fault}")

        start = source.peek(_MAGIC_BYTES)
        if is_meta(start):
            return open_meta(source, warn, detached=detached, ahead=ahead)
        return open_wav(source, warn) if is_wav(start) and not detached else None

    def open(self, path: Path) -> list[Dataset]:
        """The data files of a recording, collection, archive or other plain file."""
        folder, name = Folder(path.parent, self._resources), path.name
        if name.endswith(META):
            return [self._recording(folder, name)]
        if name.endswith(COLLECTION):
            return self._collection(folder, name)
        if name.endswith(ARCHIVES):
            return self._archive(path)
        if name.endswith(DETACHED) and folder.has(name) and folder.has(path.stem):
            return [self._data_file(folder, path.stem)]
        if folder.has(name):
            return [self._data_file(folder, name)]
        for suffix in (META, COLLECTION, *ARCHIVES):
            if folder.has(name + suffix):
                return self.open(path.with_name(name + suffix))
        if path.exists():
            raise ValueError(f"{path} is a folder; name a recording's file")
        raise FileNotFoundError(errno.ENOENT, "no such file or recording", str(path))

    def _data_file(self, folder: Folder, name: str) -> Dataset:
        """A data file with the metadata that lies beside it, or else a raw file."""
        stem, suffix = posixpath.splitext(name)
        if folder.has(name + META):
            return self._recording(folder, name + META)
        if folder.has(stem + META):
            if suffix == DATA:
                return self._recording(folder, stem + META)
            with _about(folder.path / (stem + META)):
                described = parse(self._text(folder, stem + META)).dataset == name
            if described:
                return self._recording(folder, stem + META)
        if dataset := self._with_headers(folder, name):
            return dataset
        if "datatype" not in self._overrides:
            if suffix.lower() == ".wav":
                raise ValueError(f"{folder.path / name} does not begin with a WAV header")
            advice = "to read it as raw samples, give its sample type (--datatype)"
            if suffix == DATA:
                raise ValueError(f"{folder.path / name} has no {stem + META} beside it; {advice}")
            if suffix.lower() in _CONTAINERS:
                raise ValueError(f"{folder.path / name}: {suffix} files are not read; {advice}")
        return self._dataset(folder, name, self._raw)

    def _with_headers(self, folder: Folder, name: str) -> Dataset | None:
        """A WAV file, or a File Meta Sink's with inline or detached headers."""
        path = str(folder.path / name)
        with _about(path):
            file, size = folder.open(name)
            source = FileSource(file, size)
            try:
                container = self._container(path, source, FileSource(file, size))
            except ValueError:
                if "datatype" in self._overrides:
                    return None  # The user asks for it to be read as raw samples.
                raise
            if container is None and folder.has(name + DETACHED):
                headers = folder.open(name + DETACHED)
                container = self._container(path, FileSource(*headers), FileSource(*headers), True)
            if container is None:
                file.close()
                return None
            metadata = dataclasses.replace(container.metadata, **self._overrides)
            dataset = Dataset(
                path, file, size, metadata, self._warnings, (container.segments, source)
            )
        dataset.probe()
        return dataset

    def _recording(self, folder: Folder, name: str, sha512: str | None = None) -> Dataset:
        with _about(folder.path / name):
            text = self._text(folder, name)
            metadata = parse(text)
            data = name.removesuffix(META) + DATA
            if metadata.dataset:
                data = self._beside(folder, name, metadata.dataset)
        if sha512 and hashlib.sha512(text).hexdigest() != sha512.lower():
            self._warnings.append(
                f"{folder.path / name} does not match its checksum in the collection"
            )
        return self._dataset(folder, data, metadata)

    def _dataset(self, folder: Folder, name: str, metadata: Metadata) -> Dataset:
        metadata = dataclasses.replace(metadata, **self._overrides)
        with _about(folder.path / name):
            dataset = Dataset(str(folder.path / name), *folder.open(name), metadata, self._warnings)
        if not isinstance(folder, Archive):
            dataset.probe()
        return dataset

    def _collection(self, folder: Folder, name: str) -> list[Dataset]:
        members = []
        with _about(folder.path / name):
            collection = load_section(self._text(folder, name), "collection")["collection"]
            streams = objects(collection.get("core:streams"), "core:streams")
            whole("the number of core:streams", len(streams), 1, MAX_ANTENNAS)
            for stream in streams:
                match stream:
                    case {"name": str(stem), "hash": str(sha512)} | [str(stem), str(sha512)]:
                        pass
                    case {"name": str(stem)} | [str(stem)] | str(stem):
                        sha512 = ""
                    case _:
                        raise ValueError("each of core:streams must name a recording")
                members.append((self._beside(folder, name, stem.removesuffix(META) + META), sha512))
        return [self._recording(folder, *member) for member in members]

    def _archive(self, path: Path) -> list[Dataset]:
        with _about(path):
            archive = Archive(path, self._resources)
            collections, recordings = archive.names(COLLECTION), archive.names(META)
            if len(collections) > 1:
                raise ValueError("the archive holds several collections; unpack it and name one")
            whole("the number of recordings in the archive", len(recordings), 1, MAX_ANTENNAS)
        if collections:
            return self._collection(archive, collections[0])
        if len(recordings) > 1:
            self._warnings.append(
                f"{path} holds {len(recordings)} recordings and no collection; "
                "they are read side by side, in the order of their names"
            )
        # Padded numbers put antenna2 before antenna10.
        recordings.sort(key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
        return [self._recording(archive, name) for name in recordings]

    @staticmethod
    def _text(folder: Folder, name: str) -> bytes:
        file, size = folder.open(name)
        with file:
            return file.read(min(size, MAX_METADATA_BYTES + 1))

    @staticmethod
    def _beside(folder: Folder, owner: str, name: str) -> str:
        """The file that the metadata file `owner` calls `name`. It is never outside its folder."""
        path = posixpath.normpath(name.replace("\\", "/"))
        base = posixpath.basename(path)
        # Collections often keep the paths of the machine that wrote them, and an archive has
        # a subfolder for each recording.
        for candidate in (path, base, f"{base.removesuffix(META)}/{base}"):
            inside = not candidate.startswith("/") and ".." not in candidate.split("/")
            found = posixpath.join(posixpath.dirname(owner), candidate)
            if inside and folder.has(found):
                return found
        raise ValueError(f"it names {name!r}, which is not in its folder")
