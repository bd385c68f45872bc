# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies by name."""

from . import overlap_save, own, packet_errors, precoding, robustness, spreading, two_stage
from .study import Study

STUDIES: dict[str, Study] = {
    study.name: study
    for module in (two_stage, spreading, overlap_save, precoding, own, packet_errors, robustness)
    for study in module.STUDIES
}
