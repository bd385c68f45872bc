# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_equalizer
label: OQAM Equalizer
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oqam_waveform_0
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
-   id: users
    label: Users
    dtype: int
    default: '1'
-   id: method
    label: Equalizer
    dtype: enum
    default: fast_convolution
    options: [fast_convolution, two_stage, single_tap, single_tap_pdp, multi_tap, high_rate,
        frequency_spreading, overlap_save, overlap_save_block, own]
    option_labels: [Fast convolution, Two-stage, Single tap, Single tap with PDP, Multi-tap,
        High rate, Frequency spreading, Overlap-save, Overlap-save in blocks,
        By name (own or live)]
-   id: own_method
    label: Name
    dtype: string
    hide: ${ 'none' if method == 'own' else 'all' }
-   id: own_options
    label: Options
    dtype: raw
    default: '{}'
    hide: ${ 'none' if method == 'own' else 'all' }
-   id: combiner
    label: Combiner
    dtype: enum
    default: mmse
    options: [mmse, zf, mrc, own]
    option_labels: [MMSE, ZF, MRC, Your own function]
-   id: function
    label: Function
    dtype: raw
    default: "lambda response, noise_var: response.conj().swapaxes(1, 2)"
    hide: ${ 'none' if combiner == 'own' else 'all' }
-   id: taps
    label: Taps
    dtype: raw
    default: "'5; multi-tap 3'"
    hide: ${ 'none' if method in ['two_stage', 'single_tap_pdp', 'multi_tap'] else 'all' }
-   id: decimation
    label: First Decimation
    dtype: raw
    default: "'M/4'"
    hide: ${ 'none' if method in ['two_stage'] else 'all' }
-   id: length
    label: Filter Length
    dtype: raw
    default: "'M, or as needed'"
    hide: ${ 'none' if method in ['fast_convolution', 'two_stage', 'high_rate'] else 'all' }
-   id: delay
    label: Filter Delay
    dtype: raw
    default: "'half the length'"
    hide: ${ 'none' if method in ['two_stage', 'high_rate'] else 'all' }
-   id: profiles
    label: Delay Profiles
    dtype: raw
    default: "'measured'"
    hide: ${ 'none' if method in ['single_tap_pdp'] else 'all' }
-   id: upsampling
    label: Upsampling
    dtype: raw
    default: "'4, or as needed'"
    hide: ${ 'none' if method in ['overlap_save', 'overlap_save_block'] else 'all' }
-   id: filter_taps
    label: Filter Taps
    dtype: raw
    default: "'all'"
    hide: ${ 'none' if method in ['overlap_save', 'overlap_save_block'] else 'all' }
-   id: block_symbols
    label: Symbols a Block
    dtype: raw
    default: '7'
    hide: ${ 'none' if method in ['overlap_save_block'] else 'all' }
-   id: response
    label: Channel
    dtype: raw
    default: "'from messages'"
-   id: noise_var
    label: Noise Power or Covariance
    dtype: raw
    default: '0'
    hide: ${ 'part' if isinstance(response, (str, type(None))) else 'none' }
-   id: delays
    label: Delays (samples)
    dtype: raw
    default: "'automatic'"
    hide: part
-   id: frequency_offsets
    label: Offsets (subcarriers)
    dtype: real_vector
    default: '0'
    hide: part
-   id: wait
    label: Wait for Channel (s)
    dtype: real
    default: '2'
    hide: ${ 'part' if isinstance(response, (str, type(None))) else 'all' }
-   id: threads
    label: Threads
    dtype: raw
    default: "'auto'"
    hide: ${ 'part' if threads == 'auto' else 'none' }
-   id: variance
    label: Variance Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: vector
    label: Inputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part

inputs:
-   label: ant
    domain: stream
    dtype: complex
    vlen: ${ antennas if vector else 1 }
    multiplicity: ${ 1 if vector else antennas }
-   id: channel
    domain: message
    optional: true

outputs:
-   label: sym
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }
    multiplicity: ${ users }
-   label: var
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }
    multiplicity: ${ users }
    hide: ${ not variance }

asserts:
- ${ combiner != 'own' or callable(function) }
- ${ isinstance(waveform, oqam.Waveform) }
- ${ 1 <= antennas <= 1024 }
- ${ 1 <= users <= 64 }
- ${ isinstance(response, (str, type(None))) or (len(response), len(response[0])) == (antennas, users) }
- ${ len(noise_var[0]) == antennas if hasattr(noise_var, '__len__') else noise_var >= 0 }
- ${ wait >= 0 }
- ${ len(frequency_offsets) in (1, users) }
- ${ method != 'two_stage' or isinstance(decimation, (str, type(None))) or waveform.subcarriers // 2 % decimation == 0 }
- ${ threads == 'auto' or 1 <= threads <= 256 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.equalizer(
            ${waveform},
            ${antennas},
            ${users},
            ${ 'None' if str(response) == repr('from messages') else response },
        % if method == 'own':
            method=${own_method},
            **(${own_options}),
        % else:
            method='${method}',
        % endif
            combiner=${ '(%s)' % function if combiner == 'own' else repr(str(combiner)) },
        % if method in ['two_stage', 'single_tap_pdp', 'multi_tap'] and str(taps) not in ('None', repr('5; multi-tap 3')):
            taps=(${taps}),
        % endif
        % if method in ['two_stage'] and str(decimation) not in ('None', repr('M/4')):
            decimation=(${decimation}),
        % endif
        % if method in ['fast_convolution', 'two_stage', 'high_rate'] and str(length) not in ('None', repr('M, or as needed')):
            length=(${length}),
        % endif
        % if method in ['two_stage', 'high_rate'] and str(delay) not in ('None', repr('half the length')):
            delay=(${delay}),
        % endif
        % if method in ['single_tap_pdp'] and str(profiles) not in ('None', repr('measured')):
            profiles=(${profiles}),
        % endif
        % if method in ['overlap_save', 'overlap_save_block'] and str(upsampling) not in ('None', repr('4, or as needed')):
            upsampling=(${upsampling}),
        % endif
        % if method in ['overlap_save', 'overlap_save_block'] and str(filter_taps) not in ('None', repr('all')):
            filter_taps=(${filter_taps}),
        % endif
        % if method in ['overlap_save_block'] and str(block_symbols) != 'None':
            block_symbols=(${block_symbols}),
        % endif
            noise_var=${noise_var},
            delays=(${ 'None' if str(delays) == repr('automatic') else delays }),
            frequency_offsets=(${frequency_offsets}),
            wait=${wait},
        % if str(threads).strip("'\"") != 'auto':
            threads=(${threads}),
        % endif
            variance=${variance},
            vector=${vector},
        )
    # Keywords are quoted: here GRC would put "self." before one that is also a variable's ID.
    callbacks:
    - >-
        set_channel(${ 'None' if str(response) == repr('from messages') else response }, **{'noise_var': ${noise_var}, 'delays': (${ 'None' if str(delays) == repr('automatic') else delays }),
        'frequency_offsets': (${frequency_offsets})})
    - "change(**{'taps': (${taps})})"
    - "change(**{'decimation': (${decimation})})"
    - "change(**{'length': (${length})})"
    - "change(**{'delay': (${delay})})"
    - "change(**{'upsampling': (${upsampling})})"
    - "change(**{'filter_taps': (${filter_taps})})"
    - "change(**{'block_symbols': (${block_symbols})})"
    - "${ 'change(None, (%s))' % function if combiner == 'own' else '' }"
    - "${ 'change(%s, **(%s))' % (own_method, own_options) if method == 'own' else '' }"

documentation: |-
    Separates and equalizes the users, given their channel, by the method chosen. docs/receivers.md describes the options.

    Channel: impulse responses (antennas, users, taps). By default they come from the channel port.
    channel: messages from OQAM MIMO Channel or OQAM Channel Estimator. If the samples come from the same block, every message arrives in time. A bad message is logged and dropped.
    Noise Power or Covariance: the power in a complex sample. To reject interference, give a matrix (antennas, antennas), or (bins, antennas, antennas) in FFT order. This value, Delays and Offsets also apply to a message that lacks its own.
    Wait for Channel: how long the first samples are held for a first message. After that the estimates are 0 until one comes.
    Threads: how many threads share the work. 'auto' is one for every two antennas, but at most 4 or the number of cores. The result does not depend on it.

    sym: for each user, a vector of M real symbols per half-symbol. The first half-symbol that is equalized with each new channel has the tag "channel".
    var: the error power of each of those symbols, for the soft OQAM Demapper.

    A tag on sample i moves to half-symbol i // (M/2) of every output.

    Function: your own function (response, noise_var) -> weights, such as one from a Python Module block. See docs/own.md.
    Name: a built-in method, or what a Python Module gave to oqam.register_receiver. Options is a dictionary of its keywords. Both, like any option, may be variables that change while the flowgraph runs.

file_format: 1
