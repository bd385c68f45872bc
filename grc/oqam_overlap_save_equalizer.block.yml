# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_overlap_save_equalizer
label: OQAM Overlap-Save Equalizer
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
-   id: upsampling
    label: Upsampling
    dtype: raw
    default: "'4, or as needed'"
-   id: filter_taps
    label: Filter Taps
    dtype: raw
    default: "'all'"
-   id: block_symbols
    label: Symbols a Block
    dtype: raw
    default: "'no blocks'"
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
- ${ threads == 'auto' or 1 <= threads <= 256 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.overlap_save_equalizer(
            ${waveform},
            ${antennas},
            ${users},
            ${ 'None' if str(response) == repr('from messages') else response },
            combiner=${ '(%s)' % function if combiner == 'own' else repr(str(combiner)) },
        % if str(upsampling) not in ('None', repr('4, or as needed')):
            upsampling=(${upsampling}),
        % endif
        % if str(filter_taps) not in ('None', repr('all')):
            filter_taps=(${filter_taps}),
        % endif
        % if str(block_symbols) not in ('None', repr('no blocks')):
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
    - "change(**{'upsampling': (${upsampling})})"
    - "change(**{'filter_taps': (${filter_taps})})"
    - "${ 'change(None, (%s))' % function if combiner == 'own' else '' }"

documentation: |-
    Separates and equalizes the users, given their channel, on the bins of one long FFT. A number in Symbols a Block selects the block form. docs/receivers.md describes the options.

    Channel: impulse responses (antennas, users, taps). By default they come from the channel port.
    channel: messages from OQAM MIMO Channel or OQAM Channel Estimator. If the samples come from the same block, every message arrives in time. A bad message is logged and dropped.
    Noise Power or Covariance: the power in a complex sample. To reject interference, give a matrix (antennas, antennas), or (bins, antennas, antennas) in FFT order. This value, Delays and Offsets also apply to a message that lacks its own.
    Wait for Channel: how long the first samples are held for a first message. After that the estimates are 0 until one comes.
    Threads: how many threads share the work. 'auto' is one for every two antennas, but at most 4 or the number of cores. The result does not depend on it.

    sym: for each user, a vector of M real symbols per half-symbol. The first half-symbol that is equalized with each new channel has the tag "channel".
    var: the error power of each of those symbols, for the soft OQAM Demapper.

    A tag on sample i moves to half-symbol i // (M/2) of every output.

    Function: your own function (response, noise_var) -> weights, such as one from a Python Module block. See docs/own.md.

file_format: 1
