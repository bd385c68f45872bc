# SPDX-License-Identifier: GPL-3.0-or-later
"""Whatever arrays the bindings are given, they convert them or refuse them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam import _kernels
from hypothesis import given, settings, strategies as st

from support import links


def sliding(x, **options):
    kernel = _kernels.SlidingFft(2, 2, 8, 4, 2, 2, 4)
    kernel.set_response(np.arange(32).reshape(2, 2, 8))
    return kernel.process(x, **options)


# Each with the shape that it takes.
CALLS = {
    "analysis": (lambda x: _kernels.Analysis(np.ones(8), 8, 4, 2, 4).real(x), (2, 40)),
    "synthesis": (lambda x: _kernels.Synthesis(np.ones(8), 8, 4, 2).real(x), (2, 6, 8)),
    "sliding": (sliding, (2, 40)),
    "taps": (
        lambda x: _kernels.TapFilter(np.ones((1, 2, 2, 3, 8)), 1, 1, True, True).process(x),
        (2, 6, 8),
    ),
    "rotate": (lambda x: _kernels.rotate(x, [0.1, 0.2], 5), (2, 40)),
    "spectra": (lambda x: _kernels.spectra(x, 12), (2, 40)),
    "powers": (_kernels.powers, (2, 6, 8)),
    "inverse": (lambda x: _kernels.regularized_inverse(x, np.ones(6))[0], (2, 6, 8)),
    "resample": (lambda x: _kernels.resample(x, np.ones((2, 4)), 0.5, 1, 20), (28,)),
    "likelihoods": (lambda x: _kernels.likelihoods([1, 3, -1, -3], np.real(x), np.ones(28)), (28,)),
    "soft levels": (lambda x: _kernels.soft_levels([1, -1], np.real(x), np.ones(28)), (28,)),
    "viterbi": (lambda x: list(_kernels.viterbi(x)), (28,)),
}


def misaligned(x):
    return np.frombuffer(b"." + x.tobytes(), x.dtype, offset=1).reshape(x.shape)


FORMS = {
    "list": lambda x: x.tolist(),
    "int16": lambda x: x.astype(np.int16),
    "big-endian": lambda x: x.astype(">f8"),
    "fortran": np.asfortranarray,
    "every other": lambda x: np.repeat(x, 2, axis=-1)[..., ::2],
    "backwards": lambda x: np.flip(np.flip(x).copy()),
    "streams backwards": lambda x: x[::-1].copy()[::-1],
    "misaligned and read-only": misaligned,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", CALLS)
def test_types_and_strides_are_converted(rng, name, form):
    call, shape = CALLS[name]
    x = rng.integers(-9, 9, shape).astype(np.float32)
    if name not in ("synthesis", "gather", "viterbi") and form not in ("int16", "big-endian"):
        x = x.astype(np.complex64)
    assert np.allclose(call(FORMS[form](x)), call(x), atol=1e-4)


@pytest.mark.parametrize("name", CALLS)
@given(
    st.lists(st.sampled_from([0, 1, 2, 6, 8, 28]), max_size=4), st.sampled_from([1, np.nan, 1e38])
)
@settings(max_examples=60)
def test_any_shape_gives_a_result_or_an_error(name, shape, value):
    call, wanted = CALLS[name]
    try:
        call(np.full(shape, value, np.float32))
    except ValueError as error:
        assert tuple(shape) != wanted and str(error)
    else:
        assert len(shape) == len(wanted)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("thing", [None, "text", object(), [[1], [2, 3]]], ids=type)
def test_what_is_no_array_is_refused(name, thing):
    with pytest.raises((TypeError, ValueError)):
        CALLS[name][0](thing)


def test_out_is_used_only_if_it_is_safe():
    x, room = np.ones((2, 40)), np.zeros((2, 50), np.complex64)
    assert np.shares_memory(sliding(x, out=room), room) and not room[:, 36:].any()
    assert not np.shares_memory(sliding(x, out=room[:, :9]), room)
    for bad in (
        room[:1],
        np.zeros((2, 99), np.complex64)[:, ::2],
        misaligned(room),
        room.real,
        room[0],
    ):
        with pytest.raises((TypeError, ValueError), match="out must"):
            sliding(x, out=bad)


def test_threads_share_plans_but_not_state(rng):
    link = oqam.Link(payload_symbols=16)
    packets = links.random_packets(link, 2, 12, rng)
    y, _ = links.through(links.signals(link, packets), 4, snr_db=20)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: links.receive_all(link, y, 2, threads=2), range(3)))
    assert [links.delivered(result) for result in results] == [links.sent(packets)] * 3
