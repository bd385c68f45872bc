"""Recordings of samples, and the files that cross a link."""

from .recording_reader import RecordingReader
from .recording_writer import RecordingWriter
from .transfer import FileAssembler, FileSummary, file_packets

__all__ = ["FileAssembler", "FileSummary", "RecordingReader", "RecordingWriter", "file_packets"]
