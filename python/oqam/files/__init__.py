# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings of samples, channel files, and the files that cross a link."""

from .channel_file import load_channel, load_channels, save_channel
from .recording_reader import RecordingReader
from .recording_writer import RecordingWriter
from .transfer import FileAssembler, FileSummary, file_packets

__all__ = [
    "FileAssembler",
    "FileSummary",
    "RecordingReader",
    "RecordingWriter",
    "file_packets",
    "load_channel",
    "load_channels",
    "save_channel",
]
