# SPDX-License-Identifier: GPL-3.0-or-later
"""Every threshold of the packet receiver."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Powers and their ratios are linear. A probability is that of a false alarm in one cell."""

    # Finding frames.

    # The largest CFO that is searched for by default, and that can be asked for, in subcarriers.
    frequency_range: float = 1.5
    widest_frequency_range: float = 64
    # The antennas that a search uses at least. A larger array decodes weaker frames, so the number
    # is also at least this many times the root of the array's size.
    search_antennas: int = 4
    search_growth: float = 1.5
    # The starts that one search tries, in blocks of the sync's FFT. They share one covariance.
    search_blocks: int = 6
    # A sync is only a hint and cheap to check, so it may be wrong more often than a preamble.
    false_sync: float = 1e-5
    false_user: float = 1e-8
    # Where frames are likely, so many of the best matches are checked even if chance could explain
    # them: beside another frame's preamble, and in an access point's slot.
    hidden_tries: int = 3
    slot_tries: int = 24

    # After a pause of up to so many frame lengths, a user's last CFO is tried on so many antennas.
    follow_frames: int = 1000
    follow_antennas: int = 2
    # Users whose last frames had this SNR at an antenna are easy to find. The search for them uses
    # only those antennas too, and half the frequencies.
    easy_snr: float = 2
    # The search rests once the air's level has held for so many frame lengths, until it is so many
    # standard deviations higher. One look in so many searches all the same.
    calm_frames: float = 2
    calm_deviations: float = 3.5
    calm_looks: int = 64
    # What a fit's own errors add to the relative deviation of its residual: in white noise, and
    # under interference.
    calm_spread: float = 0.008
    calm_spread_coloured: float = 0.03

    # Fitting channels.

    # How far from a frame's mean delay its paths are looked for, at least, in samples.
    path_reach: int = 160
    # The antennas whose delay profile chooses the taps for all, at least.
    survey_antennas: int = 8
    # Paths cluster, so it takes more to believe in one far from the strongest.
    false_near_path: float = 3e-3
    false_far_path: float = 1e-5
    # A frame needs one path this sure, and no weaker than this beside the strongest frame's. So far
    # down there is only the trace of that one's errors.
    false_frame: float = 1e-6
    least_frame: float = 1e-5
    # Fitting stops when another round would take less than this share of the residual away.
    least_gain: float = 0.02
    most_rounds: int = 5
    # Steps of conjugate gradients in a fit under interference.
    most_steps: int = 10
    # A user's next frame keeps its delay profile for so many frames, unless the residual grows or
    # shrinks by these factors.
    most_reuses: int = 32
    residual_growth: float = 1.03
    residual_fall: float = 0.7

    # Noise and interference.

    # An antenna with this much more noise than the usual one counts for less.
    loud_antenna: float = 2
    # Noise counts as interference if whitening would win about this share of SINR, and if it
    # reaches this share of the weakest frame's channel power on some subcarrier.
    least_colour: float = 0.3
    least_interference: float = 4e-3
    # The antennas that null an interferer together. The cost grows with the square of this.
    covariance_group: int = 16
    # Snapshots for each antenna in a covariance. Four lose about 1 dB of SINR; more need more
    # bins, which makes nulls shallower.
    snapshots: float = 4
    # An access point sends nothing in a direction from which interference gives its fit this error.
    avoided_error: float = 0.03
    # The least noise that a design assumes, over the frames' power. With fewer than two antennas
    # for each frame it is higher, over the weakest one's, or a null's inverse would ring for ever.
    noise_floor: float = 5e-8
    tight_noise_floor: float = 1e-4
    # The same for the fit of the taps. With less, some frames of a noiseless stream lose 40 dB.
    fit_noise_floor: float = 3e-4
    # In `overlap_save`, half-symbols share an FFT if that adds at most this share to their errors.
    negligible_error: float = 1e-3

    # Tracking and decoding.

    # The sample-clock offset that the tracker's first guess allows for. Its fit reaches further.
    clock_offset: float = 25e-6
    # The largest log-likelihood ratio of a bit, so that a click cannot outvote the rest.
    surest_bit: float = 40
    # A frame may have been cut short if its last pilots' error power is this far above the usual.
    cut_tail: float = 0.4

    # The retry loop.

    # The Doppler shift that a failed frame's channel is first allowed, in hertz at 7.68 MS/s or
    # less, and the most modes in time and unknowns at an antenna that carry it.
    doppler: float = 200
    most_modes: int = 8
    most_unknowns: int = 512
    # Passes over a frame. They stop early once the symbols' doubt has twice in a row failed to
    # fall by this share.
    most_passes: int = 20
    least_progress: float = 0.03
    # A frame whose power varies by this factor is first tried again with its envelope divided out.
    uneven_gain: float = 6
    # Passes that gain no packet are paid from a budget, so that hopeless frames cannot stall a
    # radio. It holds so many, and each frame length of samples and each packet gained add so many.
    budget: float = 60
    time_refill: float = 0.25
    packet_refill: float = 4
