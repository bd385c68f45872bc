# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own combiners and receivers as settings: names that carry their code to the workers."""

import hashlib
import inspect
import pickle
from functools import partial

from numpy.typing import ArrayLike

from .._types import ComplexArray
from ..mimo.own import name_of
from ..uplink.methods import own_receiver, register_receiver
from .study import Settings


class Named(str):
    """Text in records and labels. Pickled, it takes its function or class along."""

    code: object

    def __new__(cls, name: str, code: object) -> "Named":
        named = super().__new__(cls, name)
        named.code = code
        return named

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, (type(self), str(self), _by_value(str(self), self.code))


class NamedCombiner(Named):
    def __call__(self, response: ComplexArray, noise_var: float) -> ArrayLike:
        assert callable(self.code)
        weights: ArrayLike = self.code(response, noise_var)
        return weights


def named_combiner(function: object) -> Named:
    return NamedCombiner(name_of(function), function)


def named_receivers(value: object) -> object:
    """A setting that names methods, with the user's own among them as `Named`."""
    if isinstance(value, list):
        return [named_receivers(item) for item in value]
    kind = own_receiver(str(value).lower())
    return value if kind is None else Named(str(value).lower(), kind)


def _inner(code: object) -> object:
    return _inner(code.func) if isinstance(code, partial) else code


def _by_value(name: str, code: object) -> bytes:
    """A worker may lack the user's file, so the code goes whole, with that file's helpers."""
    import cloudpickle  # It comes with loky.

    module = inspect.getmodule(_inner(code))
    borrowed = module and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    if borrowed:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(code))
    except Exception as error:
        raise ValueError(f"{name} cannot be sent to workers ({error}); use workers=1") from None
    finally:
        if borrowed:
            cloudpickle.unregister_pickle_by_value(module)


def _restored(kind: type[Named], name: str, data: bytes) -> Named:
    try:
        code = pickle.loads(data)
    except ImportError as error:
        raise ValueError(f"a worker lacks a module that {name} uses: {error}") from None
    if kind is Named:
        register_receiver(name, code)
    return kind(name, code)


def _fingerprint(code: object) -> str:
    """Of the source, and of the plain values that it reads. Other functions are not followed."""
    inner = _inner(code)
    inner = inner if inspect.isfunction(inner) or inspect.isclass(inner) else type(inner)
    parts: list[object] = [getattr(code, "__dict__", None) if inner is type(code) else None]
    members = [m for kind in getattr(inner, "__mro__", ())[:-1] for m in vars(kind).values()]
    for member in members or [inner]:
        if inspect.isfunction(member):
            known, body = inspect.getclosurevars(member), member.__code__
            values = [*body.co_consts, *known.nonlocals.values(), *known.globals.values()]
            parts += [body.co_code, body.co_names, member.__defaults__, member.__kwdefaults__]
        else:
            values = [member]
        parts += [value for value in values if isinstance(value, int | float | complex | str)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def fingerprints(settings: Settings) -> dict[str, dict[str, str]]:
    """What keeps a folder from passing off the results of a method's earlier version."""
    values = [v for item in settings.values() for v in (item if isinstance(item, list) else [item])]
    found = {str(value): _fingerprint(value.code) for value in values if isinstance(value, Named)}
    return {"version_of_your_method": found} if found else {}
