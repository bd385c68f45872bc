# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks a call against the signatures that pybind11 wrote into a docstring."""

import numbers
import re

import numpy as np

# pybind11 3's words for what pybind11 2 called by the second name.
_SYNONYMS = {
    "typing.SupportsInt": "int",
    "typing.SupportsFloat": "float",
    "collections.abc.Sequence[": "List[",
}


def in_plain_types(doc: str | None) -> str:
    doc = doc or ""
    for new, old in _SYNONYMS.items():
        doc = doc.replace(new, old)
    return doc


def _split(text):
    """At the commas outside brackets."""
    return [part.strip() for part in re.split(r",(?![^\[<(]*[\]>)])", text)]


def _plain(name):
    return re.split(r"\.|::", name)[-1].removesuffix("_t").replace("_", "").lower()


def _fits(value, kind):
    if kind.startswith("List["):
        return isinstance(value, list | tuple) and all(_fits(v, kind[5:-1]) for v in value)
    if kind == "int":
        return isinstance(value, numbers.Integral) and value >= 0
    simple = {"float": numbers.Real, "str": str, "bool": bool | np.bool_, "object": object}
    if kind in simple:
        return isinstance(value, simple[kind])
    return _plain(kind) in {_plain(base.__name__) for base in type(value).__mro__}


def bind(name, doc, args, kwargs):
    """The arguments by name, for the first overload that takes them. TypeError if none does."""
    for text in re.findall(rf"^(?:\d+\. )?{name}\((self: .*)\) -> ", in_plain_types(doc), re.M):
        declared = [re.match(r"(\w+): (.*?)( = .*)?$", part).groups() for part in _split(text)[1:]]
        given = dict(zip([key for key, _, _ in declared], args, strict=False))
        if len(given) < len(args) or set(given) & set(kwargs):
            continue
        given |= kwargs
        if set(given) <= {key for key, _, _ in declared} and all(
            _fits(given[key], kind) if key in given else default for key, kind, default in declared
        ):
            return given
    raise TypeError(f"the installed {name} does not take {args} {kwargs}:\n{doc}")
