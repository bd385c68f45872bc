# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_precoder
label: OQAM Precoder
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
    label: Precoder
    dtype: enum
    default: fast_convolution
    options: [fast_convolution, multiple_interpolation, multi_tap, single_tap]
    option_labels: [Fast convolution, Multiple interpolation, Multi-tap, Single tap]
-   id: combiner
    label: Precoding Matrix
    dtype: enum
    default: zf
    options: [zf, rzf, mrc, own]
    option_labels: [ZF, Regularised ZF, MRC, Your own function]
-   id: function
    label: Function
    dtype: raw
    default: "lambda response, noise_var: response.conj().swapaxes(1, 2)"
    hide: ${ 'none' if combiner == 'own' else 'all' }
-   id: regularization
    label: Regularization
    dtype: real
    default: '0.01'
    hide: ${ 'none' if combiner in ['rzf', 'own'] else 'all' }
-   id: taps
    label: Taps
    dtype: int
    default: '3'
    hide: ${ 'none' if method in ['multiple_interpolation', 'multi_tap'] else 'all' }
-   id: interpolation
    label: First Interpolation
    dtype: int
    default: '2'
    hide: ${ 'none' if method == 'multiple_interpolation' else 'all' }
-   id: length
    label: Filter Length
    dtype: raw
    default: "'automatic'"
    hide: ${ 'part' if method == 'fast_convolution' else 'all' }
-   id: response
    label: Channel
    dtype: raw
    default: "'from messages'"
-   id: offsets
    label: Offsets (samples)
    dtype: int_vector
    default: '0'
-   id: phase_compensation
    label: Phase Compensation
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: gain
    label: Gain
    dtype: real_vector
    default: '1'
-   id: power_limit
    label: Power Limit
    dtype: raw
    default: "'no limit'"
-   id: lead
    label: Lead (samples)
    dtype: raw
    default: "'2M'"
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
-   id: vector
    label: Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part

inputs:
-   label: sym
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }
    multiplicity: ${ users }
-   id: channel
    domain: message
    optional: true

outputs:
-   label: ant
    domain: stream
    dtype: complex
    vlen: ${ antennas if vector else 1 }
    multiplicity: ${ 1 if vector else antennas }

asserts:
- ${ combiner != 'own' or callable(function) }
- ${ isinstance(waveform, oqam.Waveform) }
- ${ 1 <= antennas <= 1024 }
- ${ 1 <= users <= 64 }
- ${ combiner != 'zf' or users <= antennas }
- ${ isinstance(response, (str, type(None))) or (len(response), len(response[0])) == (users, antennas) }
- ${ len(offsets) in (1, users) }
- ${ method != 'multiple_interpolation' or waveform.subcarriers // 2 % interpolation == 0 }
- ${ len(gain) in (1, users) }
- ${ isinstance(power_limit, (str, type(None))) or power_limit > 0 }
- ${ wait >= 0 }
- ${ min(offsets) >= 0 }
- ${ isinstance(lead, (str, type(None))) or lead >= 0 }
- ${ threads == 'auto' or 1 <= threads <= 256 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.precoder(
            ${waveform},
            ${antennas},
            ${users},
            ${ 'None' if str(response) == repr('from messages') else response },
            (${offsets}),
            method='${method}',
            combiner=${ '(%s)' % function if combiner == 'own' else repr(str(combiner)) },
        % if combiner in ['rzf', 'own']:
            regularization=${regularization},
        % endif
        % if method in ['multiple_interpolation', 'multi_tap']:
            taps=${taps},
        % endif
        % if method == 'multiple_interpolation':
            interpolation=${interpolation},
        % endif
        % if method == 'fast_convolution':
            length=(${ 'None' if str(length) == repr('automatic') else length }),
        % endif
            phase_compensation=${phase_compensation},
            gain=(${gain}),
            power_limit=(${ 'None' if str(power_limit) == repr('no limit') else power_limit }),
            lead=(${ 'None' if str(lead) == repr('2M') else lead }),
            wait=${wait},
        % if str(threads).strip("'\"") != 'auto':
            threads=(${threads}),
        % endif
            vector=${vector},
        )
    callbacks:
    - set_channel(${ 'None' if str(response) == repr('from messages') else response }, (${offsets}))

documentation: |-
    One access point of a downlink. Each user hears its own symbols alone, and decodes them with a plain filter bank after dropping Lead samples (2M by default). docs/precoders.md describes the methods.

    Channel: impulse responses (users, antennas, taps). By default they come from the channel port.
    channel: a dictionary of "taps", their "shape" (users, antennas, taps), and optionally "offsets" and the "sample" of the output from which they hold. Earlier half-symbols finish with the old channel, so there is no gap. A bad message is logged and dropped.
    Offsets: how late the signal reaches each user. They also apply to a message that lacks its own.
    Gain: the gain at which each user receives its symbols from this access point. With several access points, use 1 over their number.
    Power Limit: the highest mean sample power, summed over the antennas, for symbols of unit power.
    Wait for Channel: how long the first symbols are held for a first message. After that the output is 0 until one comes.
    Threads: how many threads share the work. 'auto' is one for every two antennas, but at most 4 or the number of cores. The result does not depend on it.

    sym: for each user, a vector of M real symbols per half-symbol.

    A tag on half-symbol n moves to sample n * M/2 of every output. The first half-symbol of each channel has the tag "channel".

    Function: your own function (response, noise_var) -> weights, such as one from a Python Module block. See docs/own.md.

file_format: 1
