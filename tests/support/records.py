# SPDX-License-Identifier: GPL-3.0-or-later
"""Fronthaul records, written from the table in docs/fronthaul.md."""

import json
import zlib


def entry(payload, user=0, sequence=0, last=False, size=None):
    size = len(payload) if size is None else size
    return bytes([user, last]) + sequence.to_bytes(4, "big") + size.to_bytes(4, "big") + payload


def record(cycle, frame, body=b"", final=False, version=1, size=None):
    def crc(data):
        return zlib.crc32(data).to_bytes(4, "big")

    settings = cycle.link.to_dict() | {"frames": cycle.frames, "cycle_length": cycle.length}
    header = b"OQFH" + bytes([version, final]) + crc(json.dumps(settings, sort_keys=True).encode())
    header += frame.to_bytes(8, "big") + (len(body) if size is None else size).to_bytes(4, "big")
    return header + crc(header) + body + crc(header + body)
