# SPDX-License-Identifier: GPL-3.0-or-later
"""The streaming channel against direct convolution and against a tone's closed form."""

import tracemalloc

import numpy as np
import pytest
from gnuradio.oqam.channel import Channel, Interferer, Paths, clocks
from scipy import stats

from support.channels import RATE, convolve, gaussian, run

EVERYTHING = {
    "doppler": [300, 40],
    "delays": [0.3, 77],
    "powers_db": [0, -6],
    "frequency_offsets": [1234.5, -7000],
    "clock_offsets": [300, -200],
    "snr_db": 10,
    "signal_power": 1,
    "phases": [0, 1, 2],
    "dc_offsets": [0.1j, 0, -0.2],
    "iq_gains_db": [0.5, 0, -1],
    "iq_phases": 0.05,
    "phase_noise": [0.05, 0.2],
    "interferers": [
        Interferer("tone", frequency=1.1e6, doppler=200),
        Interferer("noise", frequency=-2e6, bandwidth=3e5, bursts=(1e-4, 3e-4)),
        Interferer("recording", samples=gaussian(999), profile="epa"),
    ],
}


@pytest.mark.parametrize(
    ("antennas", "users", "taps", "samples"),
    [(1, 1, 1, 1), (1, 1, 3, 150_001), (3, 2, 64, 5000), (2, 5, 1500, 700), (17, 3, 65, 4001)],
)
def test_given_taps_are_convolved(antennas, users, taps, samples):
    h, x = gaussian(antennas, users, taps) / np.sqrt(taps), gaussian(users, samples, seed=1)
    channel = Channel(antennas, users, h)
    y = run(channel, x, [samples // 3])
    assert channel.latency == 0
    assert y.dtype == np.complex64
    np.testing.assert_allclose(y, convolve(h, x), atol=1e-5)


def test_whole_delays_powers_phases_and_dc():
    h, x = gaussian(2, 2, 4), gaussian(2, 300, seed=1)
    options = {"delays": [-2, 9], "powers_db": [20, -20], "phases": [0, np.pi / 2]}
    channel = Channel(2, 2, h, dc_offsets=[0.5, 1j], **options)
    wanted = np.zeros((2, 2, 15), complex)
    wanted[:, 0, :4], wanted[:, 1, 11:] = 10 * h[:, 0], h[:, 1] / 10
    wanted[1] *= 1j
    assert channel.latency == 2
    np.testing.assert_allclose(channel.response(), wanted, atol=1e-5)
    np.testing.assert_allclose(run(channel, x), convolve(wanted, x) + np.c_[[0.5, 1j]], atol=1e-4)


def test_response_is_what_a_drawn_channel_does():
    channel = Channel(3, 2, ["eva", "tdl-d"], delays=[0, 40.5], powers_db=[0, -3], phases=[1, 2, 3])
    x = gaussian(2, 3000)
    np.testing.assert_allclose(run(channel, x), convolve(channel.response(), x), atol=1e-5)


@pytest.mark.parametrize("doppler", [2000, RATE / 100])
def test_response_follows_a_moving_channel_sample_by_sample(doppler):
    x = gaussian(2, 300)
    y = Channel(2, 2, doppler=doppler).process(x)
    channel = Channel(2, 2, doppler=doppler)
    past = np.pad(x, [(0, 0), (channel.response().shape[2] - 1, 0)])[:, ::-1]
    for sample in range(300):
        h = channel.response()
        wanted = np.einsum("auk,uk->a", h, past[:, 299 - sample :][:, : h.shape[2]])
        np.testing.assert_allclose(y[:, sample], wanted, atol=1e-5)
        channel.process(x[:, sample : sample + 1])


@pytest.mark.parametrize("ppm", [[0, 0, 0], [5, -5, 0], [1000, -1000, 37.7], [-80, -80, -80]])
def test_tones_are_delayed_shifted_and_stretched(ppm):
    cycles, delays, hertz = (
        np.c_[[0.37, -0.21, 0.05]],
        np.c_[[0, 12.25, 3.5]],
        np.c_[[900, -7e3, 0]],
    )
    channel = Channel(
        3,
        3,
        np.eye(3)[..., None],
        delays=delays[:, 0],
        frequency_offsets=hertz[:, 0],
        clock_offsets=ppm,
    )
    y = channel.process(np.exp(2j * np.pi * cycles * np.arange(150_000)))
    clock = 1 + np.c_[ppm] * 1e-6
    assert abs(y.shape[1] - 150_000 / clock.max()) <= 1
    assert channel.latency == (40 if any(ppm) else 20)
    time = np.arange(y.shape[1]) - 20 - delays
    wanted = np.exp(
        2j * np.pi * (cycles * (time * clock + 20 - channel.latency) + hertz / RATE * time)
    )
    assert abs(y - wanted)[:, 200:].max() < 2e-3


def test_response_holds_the_latency_of_the_clocks():
    channel, x = Channel(2, 2, "eva", clock_offsets=[0, 1e-3]), gaussian(2, 500)
    wanted = convolve(channel.response(), x)
    np.testing.assert_allclose(run(channel, x)[:, : wanted.shape[1]], wanted, atol=1e-4)


def test_flush_gives_the_end_of_the_slowest_user_and_levels_the_clocks():
    channel = Channel(2, 2, np.eye(2)[..., None], clock_offsets=[1000, -1000])
    x = np.zeros((2, 100_000))
    x[:, -1] = 1
    y = run(channel, x)
    ends = (99_999 + channel.latency) / np.array([1.001, 0.999])
    np.testing.assert_array_equal(abs(y).argmax(axis=1), np.rint(ends))
    np.testing.assert_allclose(y.sum(axis=1), 1, atol=3e-3)
    np.testing.assert_array_equal(run(channel, x), y)


def test_drift_past_the_limit_is_refused_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(clocks, "MAX_DRIFT", 100)
    channel = Channel(1, 2, "awgn", clock_offsets=[1000, -1000])
    given = channel.process(np.ones((2, 49_000))).shape[1]
    with pytest.raises(ValueError, match="more than 100 samples apart"):
        channel.process(np.ones((2, 2000)))
    assert given + channel.flush().shape[1] == np.ceil(49_039 / 0.999)


def test_the_work_of_a_call_does_not_grow_with_the_drift():
    channel = Channel(1, 2, "awgn", clock_offsets=[1000, -1000])
    x = np.ones((2, 1_000_000), np.complex64)
    for _ in range(10):
        channel.process(x)
    # 20,000 samples now wait. Copying them would take 160 kB.
    tracemalloc.start()
    try:
        channel.process(x[:, :100])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 80_000


@pytest.mark.parametrize("left_out", [[], ["doppler"], ["clock_offsets"]])
def test_output_does_not_depend_on_the_chunks(left_out):
    options = {name: value for name, value in EVERYTHING.items() if name not in left_out}
    x = gaussian(2, 70_000)
    whole = run(Channel(3, 2, **options), x)
    random = np.sort(np.random.default_rng(3).integers(0, 70_000, 40))
    for cuts in (random, [0, 0, *range(300)], range(256, 70_000, 4096)):
        np.testing.assert_allclose(run(Channel(3, 2, **options), x, cuts), whole, atol=1e-5)


def test_no_sample_waits_for_a_block():
    channel = Channel(2, 1, doppler=100)
    for count in (0, 1, 5, 767, 3000):
        assert channel.process(np.ones((1, count))).shape == (2, count)


def test_one_seed_rules_fading_and_noise():
    x = gaussian(2, 3000)
    first, again, other = (run(Channel(3, 2, seed=seed, **EVERYTHING), x) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert np.mean(abs(first - other) ** 2) > 0.5


def test_noise_is_white_circular_and_gaussian():
    channel = Channel(3, 1, snr_db=7, signal_power=0.02)
    assert channel.noise_var == pytest.approx(0.02 / 10**0.7)
    z = channel.process(np.zeros((1, 100_000))) / np.sqrt(channel.noise_var)
    np.testing.assert_allclose(z @ z.conj().T / 1e5, np.eye(3), atol=0.012)
    np.testing.assert_allclose(z @ z.T / 1e5, 0, atol=0.015)
    assert abs(np.fft.ifft(abs(np.fft.fft(z)) ** 2)[:, 1:]).max() / 1e5 < 0.015
    assert stats.kstest(z.real.ravel() * np.sqrt(2), "norm").statistic < 0.004
    assert np.mean(abs(z) ** 2 > 7) == pytest.approx(np.exp(-7), rel=0.2)


@pytest.mark.parametrize(
    "profile",
    ["etu", gaussian(256, 1, 9) * 1e-5, Paths(gaussian(256, 1, 3) * 1e-4, [0, 65e-9, 1e-6])],
    ids=["drawn", "taps", "paths"],
)
def test_measured_snr(profile):
    x = np.fft.ifft(gaussian(1, 2048) * (abs(np.fft.fftfreq(2048)) < 0.45))
    power = np.mean(abs(x) ** 2)
    clean = run(Channel(256, 1, profile), x)
    noise = run(Channel(256, 1, profile, snr_db=12, signal_power=power), x) - clean
    ratio = np.sum(abs(clean) ** 2) / (256 * 2048) / np.mean(abs(noise) ** 2)
    assert 10 * np.log10(ratio) == pytest.approx(12, abs=0.3)


def test_snr_can_change_while_running():
    channel = Channel(1, 1, "awgn", signal_power=2, powers_db=-10)
    for snr_db, variance in [(None, 0), (0, 2), (30, 0.002), (np.inf, 0)]:
        channel.snr_db = snr_db
        y = channel.process(np.zeros((1, 20_000)))
        assert np.mean(abs(y) ** 2) == pytest.approx(variance, rel=0.03)
    with pytest.raises(ValueError, match="snr_db"):
        channel.snr_db = np.nan
    assert channel.snr_db is None


def test_a_nan_sample_spoils_only_its_neighbourhood():
    x = gaussian(1, 5000)
    x[0, 1000] = np.nan
    assert np.isfinite(Channel(1, 1).process(x)[:, 2000:]).all()


def test_memory_does_not_grow_with_the_stream():
    channel, x = (
        Channel(3, 2, **EVERYTHING | {"clock_offsets": [5, -5], "doppler": 10}),
        gaussian(2, 9000),
    )
    held = []
    tracemalloc.start()
    try:
        for _ in range(40):
            channel.process(x)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert max(held[20:]) < max(held[:20]) + 200_000


def test_most_antennas_and_most_users():
    for antennas, users in [(1024, 2), (2, 64)]:
        channel, x = Channel(antennas, users, "epa"), gaussian(users, 50)
        np.testing.assert_allclose(run(channel, x), convolve(channel.response(), x), atol=2e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"antennas": 0}, "antennas"),
        ({"antennas": 1025}, "antennas"),
        ({"users": 65}, "users"),
        ({"profile": "peda"}, "did you mean 'ped-a'"),
        ({"profile": None}, "unknown profile"),
        ({"profile": ["eva"] * 3}, "one for each user"),
        ({"profile": np.ones((2, 3, 5))}, "2 antennas and 3 users"),
        ({"profile": np.ones((3, 2))}, "antennas, users, taps"),
        ({"profile": np.full((3, 2, 1), np.nan)}, "NaN"),
        ({"profile": np.full((3, 2, 1), 1e60)}, "largest gain"),
        ({"profile": np.ones((3, 2, 1)), "doppler": 5}, "named profile"),
        ({"profile": Paths(np.ones((3, 2, 1)), 50)}, "in seconds"),
        ({"profile": "tdl-a", "delay_spread": 300}, "in seconds"),
        ({"delay_spread": -1e-9}, "delay_spread"),
        ({"sample_rate": 0}, "sample_rate"),
        ({"doppler": -1}, "doppler"),
        ({"doppler": 1e5}, "doppler"),
        ({"delays": [1, 2, 3]}, "delays"),
        ({"delays": 1e9}, "delays"),
        ({"profile": np.ones((3, 2, 32_768)), "delays": 0.5}, "limit"),
        ({"powers_db": np.nan}, "powers_db"),
        ({"powers_db": "loud"}, "powers_db"),
        ({"frequency_offsets": 4e6}, "frequency_offsets"),
        ({"clock_offsets": 2000}, "clock_offsets"),
        ({"snr_db": 10}, "signal_power"),
        ({"snr_db": 10, "signal_power": 0}, "signal_power"),
        ({"phases": [0, 1]}, "each antenna"),
        ({"dc_offsets": [0, 1]}, "each antenna"),
        ({"seed": -1}, "seed"),
        ({"seed": None}, "seed"),
        (
            {"antennas": 1024, "users": 64, "profile": "sui-6", "sample_rate": 1e8},
            "coefficients; the limit",
        ),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message) as error:
        Channel(**{"antennas": 3, "users": 2} | options)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("samples", [np.ones(5), np.ones((5, 2)), [["a"], ["b"]]])
def test_bad_samples_are_named(samples):
    with pytest.raises(ValueError, match="samples must"):
        Channel(3, 2).process(samples)
