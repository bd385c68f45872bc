"""The studies by name."""

from importlib import import_module
from importlib.util import find_spec

from .study import Study

_MODULES = ".two_stage", ".spreading", ".overlap_save", ".precoding", ".own"

STUDIES: dict[str, Study] = {
    study.name: study
    for module in _MODULES
    if find_spec(module, __package__)
    for study in import_module(module, __package__).STUDIES
}
