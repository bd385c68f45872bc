from pathlib import Path

import numpy as np
import pytest
from gnuradio.oqam.channel import Channel
from numpy.testing import assert_allclose

from support.recordings import grid_samples, load, save


def test_every_flag_reaches_the_simulator(oqam):
    x = grid_samples(2, 3000)
    save("in", x, fields={"core:sample_rate": 2e6})
    oqam(
        "channel in -o out --antennas 3 --profile tdl-c,eva --delay-spread 1e-6 --round-delays "
        "--doppler 5,50 --delays 1.5,20 --powers -3,0 --frequency-offsets -1e3,200 "
        "--clock-offsets -40,3 --phases 0,1,-2 --dc-offsets -0.1+0.2j --snr 10 "
        "--signal-power 2 --seed 7"
    )
    channel = Channel(
        3,
        2,
        ["tdl-c", "eva"],
        sample_rate=2e6,
        delay_spread=1e-6,
        fractional=False,
        doppler=[5, 50],
        delays=[1.5, 20],
        powers_db=[-3, 0],
        frequency_offsets=[-1e3, 200],
        clock_offsets=[-40, 3],
        phases=[0, 1, -2],
        dc_offsets=-0.1 + 0.2j,
        snr_db=10,
        signal_power=2,
        seed=7,
    )
    expected = np.hstack([channel.process(x), channel.flush()])
    assert_allclose(load("out.sigmf-meta")[0], expected, atol=1e-5)


def test_the_snr_refers_to_the_power_while_sending(oqam):
    x = np.zeros((3, 50_000), complex)
    x[0, :20_000] = x[1, 30_000:31_000] = 0.2
    save("in", x)
    oqam("channel in -o clean --antennas 2")
    result = oqam("channel in -o noisy --antennas 2 --snr 10 --json").json
    assert result["signal_power"] == pytest.approx(0.04)
    noise = load("noisy.sigmf-meta")[0] - load("clean.sigmf-meta")[0]
    assert np.mean(abs(noise) ** 2) == pytest.approx(0.004, rel=0.02)


def test_silence_has_no_snr(oqam):
    save("in", np.zeros((1, 100)))
    assert "--signal-power" in oqam("channel in -o out --snr 10", 2).err


def test_the_metadata_tells_of_the_link_and_nothing_of_the_channel(oqam, random_files):
    random_files(10, 10)
    oqam("tx 0 1 -o tx --modulation 64qam")
    before = load("tx.sigmf-meta")[1]
    oqam("channel tx -o tx --force --antennas 5 --delays 3,9 --snr 20 --seed 4")
    assert load("tx.sigmf-meta")[1] == {**before, "core:num_channels": 5}


def test_correlation_reaches_the_simulator(oqam):
    save("in", grid_samples(1, 500))
    oqam("channel in -o out --antennas 3 --correlation 1")
    y = load("out.sigmf-meta")[0]
    assert y.any()
    assert_allclose(y[1:], y[:-1], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "flags", "users", "antennas"),
    [
        ("indoor_paths.npz", "--channel-axes quadriga-uplink", 4, 16),
        (
            "measured_wifi_csi.npy",
            "--channel-axes snapshots,frequencies,antennas,users --channel-snapshot 3 "
            "--channel-frequencies -28:-1,1:28 --channel-spacing 312.5e3",
            2,
            3,
        ),
    ],
)
def test_files_cross_outside_channels(oqam, random_files, data, name, flags, users, antennas):
    contents = random_files(*[3000] * users)
    oqam(f"tx {' '.join(map(str, range(users)))} -o tx")
    result = oqam(f"channel tx -o air --snr 30 --json --channel-file '{data / name}' {flags}").json
    assert result["antennas"] == antennas
    oqam("rx air -o out")
    assert [Path(f"out/user{user}.bin").read_bytes() for user in range(users)] == contents


def test_a_channel_file_is_a_convolution_with_its_first_links(oqam):
    x, h = grid_samples(1, 300), np.arange(24.0).reshape(4, 3, 2)
    save("in", x)
    np.save("h.npy", h)
    line = "channel in -o out --channel-file h.npy --channel-axes taps,antennas,users --antennas 2"
    assert "first 1 of the channel file's 2 users" in oqam(line).err
    expected = [np.convolve(x[0], h[:, antenna, 0]) for antenna in range(2)]
    assert_allclose(load("out.sigmf-meta")[0], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--channel-file h.npy", "'array' (4, 3, 2): give --channel-axes"),
        ("--channel-file h.npy --channel-axes snapshots,users,taps", "--channel-snapshot, 0 to 3"),
        ("--channel-file h.npy --channel-axes antennas,users,taps --antennas 5", "only 4 of the 5"),
        ("--channel-file h.npy --profile eva", "--profile is for drawn channels"),
        ("--channel-file none.mat", "none.mat"),
        ("--channel-tap-rate 1e6", "--channel-tap-rate needs --channel-file"),
    ],
)
def test_errors_about_a_channel_file_name_the_flag(oqam, flags, words):
    save("in", grid_samples(1, 10))
    np.save("h.npy", np.ones((4, 3, 2)))
    assert words in oqam(f"channel in -o out {flags}", 2).err
    assert not list(Path().glob("out*"))
