# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_mimo_channel
label: OQAM MIMO Channel
flags: [python]

parameters:
-   id: antennas
    label: Receiving Antennas
    dtype: int
    default: '4'
-   id: users
    label: Transmitters
    dtype: int
    default: '1'
-   id: profile
    label: Profile
    dtype: enum
    default: etu
    options: [awgn, flat, epa, eva, etu, ped-a, ped-b, veh-a, veh-b,
        sui-1, sui-2, sui-3, sui-4, sui-5, sui-6, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e, custom]
    option_labels: [No fading, Flat Rayleigh, EPA, EVA, ETU, Pedestrian A, Pedestrian B,
        Vehicular A, Vehicular B, SUI-1, SUI-2, SUI-3, SUI-4, SUI-5, SUI-6,
        TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, Per user or own taps]
    hide: ${ 'all' if channel_file else 'none' }
-   id: custom
    label: Profiles or Taps
    dtype: raw
    default: "['eva']"
    hide: ${ 'none' if profile == 'custom' and not channel_file else 'all' }
-   id: delay_spread
    label: Delay Spread (s)
    dtype: real_vector
    default: '300e-9'
    hide: ${ 'all' if channel_file else 'none' if profile.startswith('tdl') else 'part' if profile == 'custom' else 'all' }
-   id: correlation
    label: Antenna Correlation
    dtype: real_vector
    default: '0'
    hide: ${ 'all' if channel_file else 'none' if any(correlation) else 'part' }
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: oqam_link_0.sample_rate
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '20'
-   id: signal_power
    label: Signal Power
    dtype: raw
    default: '0.0225'
    hide: ${ 'part' if signal_power in (None, 0.0225) else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: vector_input
    label: Inputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part
-   id: vector_output
    label: Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part
-   id: delays
    label: Delays (samples)
    category: Impairments
    dtype: real_vector
    default: '0'
    hide: ${ 'none' if any(delays) else 'part' }
-   id: powers_db
    label: Powers (dB)
    category: Impairments
    dtype: real_vector
    default: '0'
    hide: ${ 'none' if any(powers_db) else 'part' }
-   id: frequency_offsets
    label: Frequency Offsets (Hz)
    category: Impairments
    dtype: real_vector
    default: '0'
    hide: ${ 'none' if any(frequency_offsets) else 'part' }
-   id: clock_offsets
    label: Clock Offsets (ppm)
    category: Impairments
    dtype: real_vector
    default: '0'
    hide: ${ 'none' if any(clock_offsets) else 'part' }
-   id: doppler
    label: Doppler (Hz)
    category: Impairments
    dtype: real_vector
    default: '0'
    hide: ${ 'none' if any(doppler) else 'part' }
-   id: update_interval
    label: Message Interval (samples)
    dtype: raw
    default: "'automatic'"
    category: Impairments
    hide: ${ 'part' if any(doppler) or (channel_file and isinstance(file_snapshot_rate, (int, float))) else 'all' }
-   id: phase_noise
    label: Phase Noise (rad RMS)
    category: Impairments
    dtype: real_vector
    default: '0'
    hide: ${ 'none' if any(phase_noise) else 'part' }
-   id: phase_noise_bandwidth
    label: Phase Noise Bandwidth (Hz)
    category: Impairments
    dtype: real_vector
    default: '10e3'
    hide: ${ 'part' if any(phase_noise) else 'all' }
-   id: phases
    label: Antenna Phases (rad)
    category: Impairments
    dtype: real_vector
    default: '0'
    hide: ${ 'none' if any(phases) else 'part' }
-   id: dc_offsets
    label: Antenna DC Offsets
    category: Impairments
    dtype: complex_vector
    default: '0'
    hide: ${ 'none' if any(dc_offsets) else 'part' }
-   id: iq_gains_db
    label: Antenna I/Q Gains (dB)
    category: Impairments
    dtype: real_vector
    default: '0'
    hide: ${ 'none' if any(iq_gains_db) else 'part' }
-   id: iq_phases
    label: Antenna I/Q Phases (rad)
    category: Impairments
    dtype: real_vector
    default: '0'
    hide: ${ 'none' if any(iq_phases) else 'part' }
-   id: interferers
    label: Interferers
    category: Impairments
    dtype: raw
    default: '[]'
    hide: ${ 'none' if interferers else 'part' }
-   id: fractional
    label: Path Delays
    category: Impairments
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [Exact, Rounded to samples]
    hide: part
-   id: channel_file
    label: File
    category: Channel File
    dtype: file_open
    default: ''
    hide: ${ 'none' if channel_file else 'part' }
-   id: file_axes
    label: Axes
    category: Channel File
    dtype: string
    default: ''
    hide: part
-   id: file_variable
    label: Variable
    category: Channel File
    dtype: string
    default: ''
    hide: part
-   id: file_snapshot
    label: Snapshot
    category: Channel File
    dtype: raw
    default: "'the only one'"
    hide: part
-   id: file_snapshot_rate
    label: Snapshot Rate (Hz)
    category: Channel File
    dtype: raw
    default: "'still'"
    hide: part
-   id: file_tap_rate
    label: Tap Rate (Hz)
    category: Channel File
    dtype: raw
    default: "'sample rate'"
    hide: part
-   id: file_delays
    label: Delays (variable or file)
    category: Channel File
    dtype: string
    default: ''
    hide: part
-   id: file_delay_axes
    label: Delay Axes
    category: Channel File
    dtype: string
    default: ''
    hide: part
-   id: file_delay_unit
    label: Delay Unit
    category: Channel File
    dtype: string
    default: ''
    hide: part
-   id: file_frequencies
    label: Frequencies
    category: Channel File
    dtype: string
    default: ''
    hide: part
-   id: file_spacing
    label: Spacing (Hz)
    category: Channel File
    dtype: raw
    default: "'not given'"
    hide: part

inputs:
-   label: tx
    domain: stream
    dtype: complex
    vlen: ${ users if vector_input else 1 }
    multiplicity: ${ 1 if vector_input else users }

outputs:
-   label: rx
    domain: stream
    dtype: complex
    vlen: ${ antennas if vector_output else 1 }
    multiplicity: ${ 1 if vector_output else antennas }
-   id: channel
    domain: message
    optional: true

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ 1 <= users <= 64 }
- ${ sample_rate > 0 }
- ${ snr_db is None or -200 <= snr_db <= 200 }
- ${ signal_power is None or signal_power > 0 }
- ${ seed >= 0 }
- ${ len(delay_spread) in (1, users) }
- ${ len(correlation) in (1, users) and 0 <= min(correlation) and max(correlation) <= 1 }
- ${ len(delays) in (1, users) }
- ${ len(powers_db) in (1, users) }
- ${ len(frequency_offsets) in (1, users) }
- ${ len(clock_offsets) in (1, users) }
- ${ len(doppler) in (1, users) }
- ${ len(phase_noise) in (1, users) and min(phase_noise) >= 0 }
- ${ len(phase_noise_bandwidth) in (1, users) }
- ${ len(phases) in (1, antennas) }
- ${ len(dc_offsets) in (1, antennas) }
- ${ len(iq_gains_db) in (1, antennas) }
- ${ len(iq_phases) in (1, antennas) }
- ${ isinstance(file_snapshot, (str, type(None))) or isinstance(file_snapshot_rate, (str, type(None))) }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.mimo_channel(
            ${antennas},
            ${users},
        % if str(channel_file).strip('\'"'):
            channel_file=${channel_file},
            file_options=dict(
                axes=${file_axes} or None,
                variable=${file_variable} or None,
                snapshot=${ 'None' if str(file_snapshot) == repr('the only one') else file_snapshot },
                tap_rate=${ 'None' if str(file_tap_rate) == repr('sample rate') else file_tap_rate },
                delays=${file_delays} or None,
                delay_axes=${file_delay_axes} or None,
                delay_unit=${file_delay_unit} or None,
                frequencies=${file_frequencies} or None,
                spacing=${ 'None' if str(file_spacing) == repr('not given') else file_spacing },
            ),
            snapshot_rate=${ 'None' if str(file_snapshot_rate) == repr('still') else file_snapshot_rate },
        % else:
        % if profile == 'custom':
            (${custom}),
        % else:
            '${profile}',
        % endif
            correlation=(${correlation}),
        % endif
            sample_rate=${sample_rate},
            snr_db=${snr_db},
        % if str(signal_power) != 'None':
            signal_power=${signal_power},
        % endif
            delay_spread=(${delay_spread}),
            fractional=${fractional},
            delays=(${delays}),
            powers_db=(${powers_db}),
            frequency_offsets=(${frequency_offsets}),
            clock_offsets=(${clock_offsets}),
            doppler=(${doppler}),
            update_interval=${ 'None' if str(update_interval) == repr('automatic') else update_interval },
            phases=(${phases}),
            dc_offsets=(${dc_offsets}),
            iq_gains_db=(${iq_gains_db}),
            iq_phases=(${iq_phases}),
            phase_noise=(${phase_noise}),
            phase_noise_bandwidth=(${phase_noise_bandwidth}),
            interferers=(${interferers}),
            seed=${seed},
            vector_input=${vector_input},
            vector_output=${vector_output},
        )
    callbacks:
    - "change(**{'snr_db': (${snr_db})})"
    - "change(**{'doppler': (${doppler})})"
    - "change(**{'frequency_offsets': (${frequency_offsets})})"
    - "change(**{'delays': (${delays})})"
    - "change(**{'powers_db': (${powers_db})})"
    - "change(**{'interferers': lambda: (${interferers})})"

documentation: |-
    A seeded multipath channel from each transmitter to each receiving antenna, with noise. Below, the transmitters are called users, as in an uplink. In a downlink they are the access points' antennas, and the users receive.

    Profiles or Taps: a list with a profile's name for each user, an array of impulse responses (antennas, users, taps), or an oqam.Paths.
    Delay Spread: the RMS delay spread of the TDL profiles.
    Antenna Correlation: between neighbours, from 0 to 1; it falls exponentially along the array.
    SNR: at one antenna, of one user whose power is 0 dB; None for no noise.
    Signal Power: the mean power of one user's samples, to which the SNR refers. The default is that of OQAM Packet Transmitter. After OQAM Mapper and OQAM PPN Synthesis it is twice the share of subcarriers that are active.
    Impairments: one number for all, or a list with one for each user or antenna. Phase noise is that of each user's oscillator, and I/Q imbalance that of each antenna's receiver.
    Interferers: a list such as [oqam.Interferer('tone', 0, frequency=1e6), oqam.Interferer('noise', 20, frequency=3.4e6, bandwidth=5e5)]. The second argument is the power in dB over that of a user.

    SNR, Doppler, Frequency Offsets, Delays, Powers and Interferers may change while the flowgraph runs. A bad value is logged, and the last good one stays.

    Channel File: a .npy, .npz or .mat file, whose first antennas and users replace the profile. Fill in Axes; an error then asks for whatever else the file leaves open.
    Axes: a name for each axis of the array, with commas between: snapshots, antennas, users, and, unless the channel is flat, one of taps, paths and frequencies. Or quadriga-uplink, quadriga-downlink, sionna-uplink or sionna-downlink.
    Snapshot Rate: plays all the file's snapshots, at this many per second, forwards and then backwards. Leave Snapshot as it is.
    Delays (variable or file): a variable's name, or another file, as tau.npy or run.mat:tau. The file may lie beside the channel's.
    Frequencies: offsets from the carrier in units of Spacing, as a variable's name, a file or as ranges like -28:-1,1:28.

    channel: the true channel, for an OQAM Equalizer: at the start, when a setting changes, and once each Message Interval if the channel moves. By default that is a hundredth of a Doppler period or one snapshot, and at least 1024 samples.

    A user whose stream ends is silent from then on. The channel's tail follows the last sample. Tags go to every output.

file_format: 1
