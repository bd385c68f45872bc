# SPDX-License-Identifier: GPL-3.0-or-later
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oqam.channel import Channel, Interferer
from numpy.testing import assert_allclose

from support.recordings import grid_samples, load, save


def test_every_flag_reaches_the_simulator(oqam):
    x = grid_samples(2, 3000)
    save("in", x, fields={"core:sample_rate": 2e6})
    oqam(
        "channel in -o out --antennas 3 --profile tdl-c,eva --delay-spread 1e-6 --round-delays "
        "--doppler 5,50 --delays 1.5,20 --powers -3,0 --frequency-offsets -1e3,200 "
        "--clock-offsets -40,3 --phases 0,1,-2 --dc-offsets -0.1+0.2j --snr 10 "
        "--signal-power 2 --seed 7 --iq-gains -1,0,1 --iq-phases 0.1 --phase-noise 0.1,0.3 "
        "--phase-noise-bandwidth 3e3 --interferer tone,frequency=-1e5,doppler=90,profile=epa "
        "--interferer noise,power=-3,frequency=5e5,bandwidth=2e5,on=1e-4,off=2e-4"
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
        iq_gains_db=[-1, 0, 1],
        iq_phases=0.1,
        phase_noise=[0.1, 0.3],
        phase_noise_bandwidth=3e3,
        interferers=[
            Interferer("tone", frequency=-1e5, doppler=90, profile="epa"),
            Interferer("noise", -3, frequency=5e5, bandwidth=2e5, bursts=(1e-4, 2e-4)),
        ],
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
    result = oqam(f"channel tx -o air --snr 30 --json --channel-file '{data(name)}' {flags}").json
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
        ("--channel-snapshot-rate 10", "--channel-snapshot-rate needs --channel-file"),
        ("--channel-file h.npy --channel-snapshot 0 --channel-snapshot-rate 10", "either"),
        (
            "--channel-file h.npy --channel-axes snapshots,users,taps --channel-snapshot-rate 0",
            "snapshot_rate",
        ),
    ],
)
def test_errors_about_a_channel_file_name_the_flag(oqam, flags, words):
    save("in", grid_samples(1, 10))
    np.save("h.npy", np.ones((4, 3, 2)))
    assert words in oqam(f"channel in -o out {flags}", 2).err
    assert not list(Path().glob("out*"))


def test_one_antenna_hears_eight_users_in_turn(oqam, random_files):
    random_files(*[10] * 8)
    oqam("tx 0 1 2 3 4 5 6 7 -o tx")
    x = load("tx.sigmf-meta")[0]
    turn = x.shape[1]
    delays = ",".join(str(user * turn) for user in range(8))
    oqam(f"channel tx -o air --antennas 1 --profile awgn --delays {delays}")
    assert_allclose(load("air.sigmf-meta")[0], x.reshape(1, -1), atol=1e-6)


def test_a_long_tail_is_written_in_pieces(oqam):
    save("in", grid_samples(1, 100))
    tracemalloc.start()
    try:
        result = oqam("channel in -o out --profile awgn --delays 200000 --json").json
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result["samples"] == 200_100
    assert peak < 16 * 200_000 * 8 / 2


def test_sionnas_steps_are_played(oqam, data):
    save("in", np.ones((1, 130_000)))
    flags = "--channel-axes sionna-uplink --channel-snapshot-rate 4000 --antennas 2"
    err = oqam(f"channel in -o out --channel-file '{data('moving_paths.npz')}' {flags}").err
    assert "forwards and backwards" in err
    # A constant sees the sum of the paths. A step is 1920 samples.
    wanted = np.load(data("moving_paths.npz"))["a"][0, 0, :2, 0, 0].sum(axis=1)
    assert_allclose(load("out.sigmf-meta")[0][:, 1920::1920][:, :63], wanted[:, 1:], atol=3e-3)


def test_an_interfering_recording_is_resampled_and_scaled_to_the_users(oqam):
    save("in", np.full((1, 4000), 0.5), fields={"core:sample_rate": 1e6})
    tone = np.exp(2j * np.pi * 1e5 / 4e6 * np.arange(1200))
    save("a,b", [tone / 8, tone.conj() / 2], "ci16_le", {"core:sample_rate": 4e6})
    flags = "--antennas 1 --profile awgn --interferer recording,file=a,b.sigmf-meta,power=20"
    err = oqam(f"channel in -o out {flags}").err
    assert "first of its 2 channels" in err and "resampled from 4000000 Hz" in err
    y = load("out.sigmf-meta")[0][0] - 0.5
    assert_allclose(y / y[0], np.exp(2j * np.pi * 0.1 * np.arange(4000)), atol=1e-3)
    assert abs(y[0]) == pytest.approx(5, rel=1e-3)

    raw = "file=a,b.sigmf-data,datatype=sc16,channels=2,sample-rate=2e6"
    oqam(f"channel in -o raw --antennas 1 --profile awgn --interferer recording,{raw}")
    y = load("raw.sigmf-meta")[0][0] - 0.5
    assert_allclose(y / y[0], np.exp(2j * np.pi * 0.05 * np.arange(4000)), atol=1e-3)


def test_a_real_capture_interferes(oqam, data):
    capture = data("x410_nr_capture.sigmf-meta")
    heard, fields = load(capture)
    save("in", np.zeros((1, heard.size)), fields={"core:sample_rate": fields["core:sample_rate"]})
    flags = f"--signal-power 2 --interferer 'recording,power=10,profile=awgn,file={capture}'"
    oqam(f"channel in -o out --antennas 1 --profile flat {flags}")
    y = load("out.sigmf-meta")[0]
    assert np.mean(abs(y) ** 2) == pytest.approx(20, rel=1e-3)
    assert abs(np.vdot(y, heard)) == pytest.approx(np.linalg.norm(y) * np.linalg.norm(heard), 1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hum", "unknown kind 'hum'"),
        ("tone,freq=1", "did you mean 'frequency'"),
        ("tone,power=loud", "power must be a number"),
        ("tone,power=1,power=2", "twice"),
        ("tone,frequency=1e9", "frequency"),
        ("tone,file=in", "file is for a recording"),
        ("noise,on=1e-3", "both on and off"),
        ("recording", "needs file="),
        ("recording,file=absent", "absent"),
        ("recording,file=empty", "no samples"),
        ("recording,file=silent", "all zero"),
        ("recording,file=in,channels=1.5", "channels"),
        ("recording,file=in,sample-rate=1", "the limit is"),
    ],
)
def test_a_bad_interferer_is_named(oqam, text, words):
    for name, samples in ("in", np.ones(10)), ("empty", np.ones(0)), ("silent", np.zeros(10)):
        save(name, samples)
    assert words in oqam(f"channel in -o out --interferer {text}", 2).err
    assert not list(Path().glob("out*"))
