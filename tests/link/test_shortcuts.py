# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver spares itself most searches. That must save work, and lose no frame."""

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.receiver.timeline import Timeline

from support import literal
from support.air import QPSK
from support.links import POWER

FRAME = QPSK.frame_length


def stream(rng, frames, antennas=4, length=None, tone_db=None):
    """Frames (user, start, SNR in dB, CFO in hertz) in noise of unit power, and their packets."""
    y = literal.complex_noise(rng, antennas, length or frames[-1][1] + 2 * FRAME)
    if tone_db is not None:
        tone = 10 ** (tone_db / 20) * np.exp(0.7j * np.arange(y.shape[1]))
        y += literal.complex_noise(rng, antennas, 1) * tone
    sent = []
    for number, (user, start, snr_db, hertz) in enumerate(frames):
        sent.append(oqam.Packet(rng.bytes(QPSK.capacity), user, number))
        x = oqam.transmit(QPSK, sent[-1]) * (10 ** (snr_db / 10) / POWER) ** 0.5
        x = x * np.exp(2j * np.pi * hertz / QPSK.sample_rate * np.arange(FRAME))
        heard = literal.propagate(oqam.draw_channel(antennas, 1, "eva", seed=user), x[None])
        y[:, start : start + heard.shape[1]] += heard
    return y, sent


def received(y, users):
    receiver = oqam.Receiver(QPSK, len(y), users)
    return [r.packet for r in receiver.process(y) + receiver.flush()]


@pytest.fixture
def searched(monkeypatch):
    """The number of starts in each full search."""
    counts, search = [], Timeline._search

    def counting(self, first, last):
        counts.append(last - first)
        search(self, first, last)

    monkeypatch.setattr(Timeline, "_search", counting)
    return counts


@pytest.mark.parametrize("tone_db", [None, 30])
def test_idle_air_is_hardly_searched(rng, searched, tone_db):
    y, _ = stream(rng, [], length=60 * FRAME, tone_db=tone_db)
    assert received(y, 8) == [] and sum(searched) < y.shape[1] / 4


@pytest.mark.parametrize("tone_db", [None, 30])
def test_weak_frames_are_found_after_long_idle_air(rng, tone_db):
    starts = np.cumsum(rng.integers(5 * FRAME, 6 * FRAME, 12))
    frames = [(k % 8, start, 0, rng.uniform(-45e3, 45e3)) for k, start in enumerate(starts)]
    y, sent = stream(rng, frames, tone_db=tone_db)
    assert received(y, 8) == sent


def test_a_known_users_bursts_need_no_search(rng, searched):
    starts = np.cumsum(rng.integers(FRAME + 3000, FRAME + 7000, 20))
    y, sent = stream(rng, [(0, start, 15, 20e3) for start in starts])
    assert received(y, 1) == sent and sum(searched) < 5 * FRAME


def test_a_known_user_may_come_back_weak_and_on_another_frequency(rng):
    starts = np.cumsum(rng.integers(FRAME, FRAME + 7000, 24))
    frames = [(0, at, [20, 20, 0][k % 3], rng.uniform(-45e3, 45e3)) for k, at in enumerate(starts)]
    y, sent = stream(rng, frames)
    assert received(y, 1) == sent


@pytest.mark.parametrize("pause", [0, 4000])
@pytest.mark.parametrize("users", [1, 3])
def test_a_cfo_may_jump_by_any_amount_between_frames(rng, users, pause):
    jumps = np.geomspace(200, 20e3, 30) * (-1) ** np.arange(30)
    frames = [
        (user, 1000 + k * (FRAME + pause), 20, 5e3 if user else hertz)
        for k, hertz in enumerate(np.cumsum(jumps))
        for user in range(users)
    ]
    y, sent = stream(rng, frames)
    got = received(y, users)
    assert len(got) == len(sent) and set(got) == set(sent)


@pytest.mark.parametrize("lag", [400, 700, 1000, 1500, 3000])
def test_a_user_that_always_begins_just_after_another_is_not_taken_for_noise(rng, lag):
    frames = [(u, 1000 + k * (FRAME + 2000) + u * lag, 20, 9e3) for k in range(9) for u in (0, 1)]
    y, sent = stream(rng, frames)
    assert set(received(y, 3)) == set(sent)


@pytest.mark.parametrize("phase", np.linspace(0, 1, 9)[:-1])
def test_a_weak_newcomer_is_found_under_a_steady_stream(rng, phase):
    frames = [(0, 1000 + k * FRAME, 20, 9e3) for k in range(11)]
    y, sent = stream(rng, [(3, 1000 + int((7 + phase) * FRAME), 10, -30e3), *frames])
    assert set(received(y, 4)) == set(sent)
