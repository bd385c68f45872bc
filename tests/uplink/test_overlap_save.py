# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.frame.settings import guarded_waveform
from gnuradio.oqam.mimo.problem import Problem, checked_problem
from gnuradio.oqam.uplink.equalizer import run
from gnuradio.oqam.uplink.methods import design
from hypothesis import given, strategies as st

from support import links, literal
from support.uplink import scene, sinr

M = 512
WF = oqam.Waveform(M, "npr1")
BOTH = ["overlap_save", "overlap_save_block"]


def late(h, delays):
    pads = [((0, 0), (d, max(delays) - d)) for d in delays]
    return np.stack([np.pad(h[:, user], pad) for user, pad in enumerate(pads)], 1)


def off_time(offset, method, **options):
    """The SIR of a user who comes `offset` samples after the receiver's timing."""
    h = late(np.ones((1, 1, 1)), [2 * M + offset])
    h = np.pad(h, ((0, 0), (0, 0), (0, 2 * M)))
    return sinr(WF, [h], 84, edge=7, method=method, delays=2 * M, upsampling=4, **options)


@pytest.mark.parametrize("offset", [-768, -100, 0, 61, 256, 511, 768])
def test_timing_offsets_cost_nothing(offset):
    assert off_time(offset, "overlap_save") == pytest.approx(72, abs=1.5)
    assert off_time(offset, "overlap_save", filter_taps=7) == pytest.approx(55.3, abs=0.5)


def test_cutting_the_long_filter_is_worse_than_cutting_the_prototype():
    a, y = scene(WF, np.ones((1, 1, 1)), 20)
    long = np.fft.fft(np.pad(WF.taps, 3 * M // 2))
    long[15:-14] = 0  # A width of 7·4 bins about the centre, as in the paper's (5).
    window = np.roll(np.fft.ifft(long).conj(), M // 2)
    padded, got = np.pad(y[0], 2 * M), []
    for n in range(20):
        folded = (window * padded[n * M // 2 :][: 4 * M]).reshape(4, M).sum(axis=0)
        got.append((np.fft.fft(folded) * (-1j) ** ((np.arange(M) + n) % 4)).real)
    assert -literal.error_db(np.array(got), a[0]) == pytest.approx(47.3, abs=1.5)


def test_four_late_users():
    taps = [oqam.draw_channel(16, 4, "etu", fractional=False, seed=seed) for seed in range(2)]
    channels = [late(h, [0, 90, 170, 256]) for h in taps]
    for method in BOTH:
        assert sinr(WF, channels, method=method) > 72 - 1.5
    # One tap also shrinks a late user's symbols, so its SIR is taken over what is left of them.
    a, y = scene(WF, channels[0], 40)
    got = oqam.receive(WF, y, channels[0], 40, "single_tap")
    gain = np.mean(got * a, axis=(1, 2), keepdims=True)
    assert -literal.error_db(got / gain, a) == pytest.approx(-7, abs=1.5)


@pytest.mark.parametrize(("share", "figure"), [(0, 55.2), (0.12, 31.5), (0.44, 9.4)])
def test_the_papers_block_has_no_room_for_an_offset(share, figure):
    got = off_time(round(share * M), "overlap_save_block", filter_taps=7)
    assert got == pytest.approx(figure, abs=1.5)


@pytest.mark.parametrize(("offset", "figure"), [(0.05, 25.9), (0.1, 19.8)])
def test_a_frequency_offset_of_which_only_the_common_phase_is_removed(offset, figure):
    h = np.ones((1, 1, 1), np.complex64)
    a, y = scene(WF, h, 40, offsets=offset)
    problem = Problem(WF, h, 0.0, "zf", None, np.zeros(1), keep_imaginary=True)
    z = run(design("overlap_save", problem), problem, y, 40)
    got = (z * np.exp(-1j * np.pi * offset * np.arange(1, 41))[:, None]).real
    assert -literal.error_db(got, a) == pytest.approx(figure, abs=0.5)


@pytest.mark.parametrize("method", BOTH)
@pytest.mark.parametrize(("prototype", "floor"), [("npr1", 66), ("phydyas", 64), ("hermite", 64)])
def test_each_user_has_its_own_delay_and_frequency(method, prototype, floor):
    h = late(oqam.draw_channel(8, 3, "eva", fractional=False), [5000, 5131, 6900])
    wf = oqam.Waveform(256, prototype)
    assert sinr(wf, [h], method=method, frequency_offsets=[0.25, -0.3, 0.01]) > floor


def by_the_equations(wf, y, h, n, delays, offsets, upsampling, kept, block):
    m, length = wf.subcarriers, len(wf.taps)
    time, size, span = np.arange(length), upsampling * length, (block - 1) * m // 2 + length
    window = wf.taps
    if kept:
        tones = np.exp(2j * np.pi * np.outer(np.arange(kept) - kept // 2, time) / length)
        window = ((tones.conj() @ wf.taps) @ tones).real
        window = window / (window @ wf.taps)
    w = literal.combiner(h, np.arange(size) / size)
    before = (size - span) // 2 - (min(delays) + max(delays)) // 2
    y = np.pad(y, ((0, 0), (size, 2 * size + h.shape[-1])))
    rows = []
    for row in range(n):
        first = row // block * block * m // 2 - before
        x = np.fft.ifft(np.einsum("fua,af->uf", w, np.fft.fft(y[:, size + first :][:, :size])))
        when = row * m // 2 + time
        x = x[:, (when - first) % size] * np.exp(-2j * np.pi * np.outer(offsets, when) / m)
        rows.append(x @ literal.pulses(window, m, row).conj().T)
    return np.stack(rows, 1) * wf.mask


@given(
    prototype=st.sampled_from(["npr1", "phydyas"]),
    upsampling=st.integers(4, 6),
    kept=st.sampled_from([None, 3, 7]),
    block=st.sampled_from([1, 2, 7]),
    delay=st.sampled_from([0, 3, 150]),
    offsets=st.sampled_from([(0, 0), (0.2, -0.31)]),
    imaginary=st.booleans(),
    sizes=st.lists(st.integers(0, 300), min_size=1, max_size=4).filter(any),
)
def test_follows_its_equations_in_any_chunks(
    prototype, upsampling, kept, block, delay, offsets, imaginary, sizes
):
    rng = np.random.default_rng(0)
    wf, delays = oqam.Waveform(20, prototype, active=np.r_[1:19]), [delay, delay + 5]
    h, y = late(literal.complex_noise(rng, 5, 2, 3), delays), literal.complex_noise(rng, 5, 900)
    problem = Problem(
        wf, h.astype(np.complex64), 0.0, "zf", np.array(delays), np.array(offsets), imaginary
    )
    options = {"upsampling": upsampling, "filter_taps": kept}
    options |= {"block_symbols": block} if block > 1 else {}
    equalizer = design(BOTH[block > 1], problem, **options)
    got = literal.in_chunks(equalizer.process, y, sizes)
    assert wf.length(got.shape[1] + 1) + equalizer.latency > 900
    wanted = by_the_equations(wf, y, h, got.shape[1], delays, offsets, upsampling, kept, block)
    assert literal.error_db(got, wanted if imaginary else wanted.real) < -100


@pytest.mark.parametrize("method", BOTH)
def test_nothing_before_its_history_counts(rng, method):
    wf, h = oqam.Waveform(16, "npr1"), literal.complex_noise(rng, 3, 1, 4)
    y = literal.complex_noise(rng, 3, 600)
    history = design(method, checked_problem(wf, h)).history
    whole = oqam.receive(wf, y, h, 40, method)
    for row in range(20, 28):
        cut = y * (np.arange(600) >= row * wf.hop - history)
        got = oqam.receive(wf, cut, h, 40, method)
        assert literal.error_db(got[:, row:], whole[:, row:]) < -100


@pytest.mark.parametrize("method", BOTH)
@pytest.mark.parametrize("combiner", ["mmse", "zf", "mrc"])
def test_estimates_are_unbiased_and_their_variance_is_known(method, combiner):
    wf, h = oqam.Waveform(256, "npr1"), oqam.draw_channel(4, 3, "eva", seed=2)
    a, y = scene(wf, h, 600, 0.5)
    got, variance = oqam.receive(
        wf, y, h, 600, method, 0.5, combiner=combiner, return_variance=True, filter_taps=7
    )
    used = np.r_[-100:100]
    assert np.mean((got * a)[..., used]) == pytest.approx(1, abs=0.01)
    ratio = (np.mean((got - a) ** 2, axis=1) / variance)[:, used]
    assert ratio.mean() == pytest.approx(1, abs=0.03) and ratio.std() < 0.1


@pytest.mark.parametrize("apart", [0, 120, 450])
def test_the_variance_counts_a_short_filter_and_a_tight_block(apart):
    h = late(np.eye(2)[..., None], [0, apart])
    a, y = scene(WF, h, 140)
    got, variance = oqam.receive(
        WF, y, h, 140, "overlap_save_block", return_variance=True, upsampling=4, filter_taps=7
    )
    assert abs(10 * np.log10(np.mean((got - a) ** 2) / variance.mean())) < 3.5


def test_a_user_out_of_reach_is_named():
    h = late(np.eye(3)[..., None], [0, 2000, 4000])
    with pytest.warns(UserWarning, match="too far") as caught:
        oqam.receive(WF, np.ones((3, 5000)), h, method="overlap_save", upsampling=4)
    assert [str(warning.message)[:6] for warning in caught] == ["user 0", "user 2"]


@pytest.mark.parametrize("method", BOTH)
def test_a_silent_user_does_not_move_the_window(method):
    h = late(np.eye(2)[..., None] * [[1], [0]], [4000, 0])
    a, y = scene(WF, h, 14)
    with pytest.warns(UserWarning, match="user 1 is lost"):
        got = oqam.receive(WF, y, h, 14, method, upsampling=4)
    assert literal.error_db(got[0], a[0]) < -70 and not got[1].any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"upsampling": 0}, "upsampling must be a whole number"),
        ({"upsampling": 3}, "upsampling of at least 4"),
        ({"filter_taps": 6}, "odd"),
        ({"filter_taps": 513}, "filter_taps"),
        ({"block_symbols": 0}, "block_symbols"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        oqam.receive(WF, np.ones((1, 999)), [[[1]]], method="overlap_save_block", **options)


@pytest.mark.parametrize("method", BOTH)
@pytest.mark.parametrize("prototype", ["npr1", "phydyas"])
def test_carries_packets(rng, method, prototype):
    link = oqam.Link(guarded_waveform(256, prototype), modulation="64qam")
    packets = links.random_packets(link, 4, 2, rng)
    y, _ = links.through(
        links.signals(link, packets),
        8,
        snr_db=30,
        delays=[128, 0, 40.5, 90],
        frequency_offsets=[7000, -7000, 0, 300],
    )
    receptions = links.receive_all(link, y, 4, method=method)
    assert links.delivered(receptions) == links.sent(packets)
    usual = links.receive_all(link, y, 4)
    assert [r.sinr_db for r in receptions] == pytest.approx([r.sinr_db for r in usual], abs=0.5)
