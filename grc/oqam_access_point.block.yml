# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_access_point
label: OQAM Access Point
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: oqam_link_0
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
-   id: users
    label: Users
    dtype: int
    default: '1'
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5600
-   id: keys
    label: Keys Folder
    dtype: string
    default: ''
    hide: ${ 'none' if keys else 'part' }
-   id: frames
    label: Frames a Cycle
    dtype: int
    default: '4'
-   id: gap
    label: Gap (samples)
    dtype: int
    default: '1024'
-   id: calibrate
    label: Calibrate
    dtype: enum
    default: file
    options: [file, air]
    option_labels: [From a file or not at all, Over the air at the start]
    hide: ${ 'part' if calibrate == 'file' else 'none' }
-   id: radio
    label: Radio
    dtype: raw
    default: "'required'"
    hide: ${ 'none' if calibrate == 'air' else 'all' }
-   id: calibration
    label: Calibration
    dtype: file_open
    default: ''
    hide: ${ 'none' if calibrate == 'file' else 'all' }
-   id: index
    label: Index in Calibration
    dtype: int
    default: '0'
    hide: ${ 'none' if calibration and calibrate == 'file' else 'all' }
-   id: method
    label: Precoder
    dtype: enum
    default: fast_convolution
    options: [fast_convolution, multiple_interpolation, multi_tap, single_tap]
    option_labels: [Fast convolution, Multiple interpolation, Multi-tap, Single tap]
-   id: combiner
    label: Precoding Matrix
    dtype: enum
    default: rzf
    options: [rzf, zf, mrc, own]
    option_labels: [Regularised ZF, ZF, MRC, Your own function]
-   id: function
    label: Function
    dtype: raw
    default: "lambda response, noise_var: response.conj().swapaxes(1, 2)"
    hide: ${ 'none' if combiner == 'own' else 'all' }
-   id: power
    label: Power Limit
    dtype: real
    default: '0.0225'
-   id: max_frequency_offset
    label: Max CFO (Hz)
    dtype: raw
    default: "'auto'"
    hide: ${ 'part' if max_frequency_offset == 'auto' else 'none' }
-   id: options
    label: Precoder Options
    dtype: raw
    default: '{}'
    hide: part
-   id: wait
    label: Wait for Records (s)
    dtype: real
    default: '2'
    hide: part
-   id: threads
    label: Threads
    dtype: raw
    default: "'auto'"
    hide: ${ 'part' if threads == 'auto' else 'none' }
-   id: bursts
    label: Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Continuous, Timed bursts]
-   id: vector
    label: Ports
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part

inputs:
-   label: rx
    domain: stream
    dtype: complex
    vlen: ${ antennas if vector else 1 }
    multiplicity: ${ 1 if vector else antennas }

outputs:
-   label: tx
    domain: stream
    dtype: complex
    vlen: ${ antennas if vector else 1 }
    multiplicity: ${ 1 if vector else antennas }

asserts:
- ${ combiner != 'own' or callable(function) }
- ${ isinstance(link, oqam.Link) }
- ${ calibrate == 'file' or len(radio.channels) == antennas and radio.antenna == 'TX/RX' }
- ${ 1 <= users <= 8 }
- ${ 1 <= frames <= 64 }
- ${ 0 <= gap <= 2**24 }
- ${ 1 <= antennas <= 128 }
- ${ combiner != 'zf' or users <= antennas }
- ${ power > 0 and wait >= 0 and index >= 0 }
- ${ max_frequency_offset == 'auto' or max_frequency_offset >= 0 }
- ${ isinstance(options, dict) }
- ${ threads == 'auto' or 1 <= threads <= 256 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.access_point(
            ${link},
            ${antennas},
            ${users},
            address=${address},
            keys=${keys} or None,
            frames=${frames},
            gap=${gap},
        % if calibrate == 'air':
            calibration=oqam.calibrate_radio(${link}.waveform, ${radio}),
        % else:
            calibration=${calibration} or None,
            index=${index},
        % endif
            method='${method}',
            combiner=${ '(%s)' % function if combiner == 'own' else repr(str(combiner)) },
            power=${power},
        % if str(max_frequency_offset).strip("'\"") != 'auto':
            max_frequency_offset=(${max_frequency_offset}),
        % endif
            wait=${wait},
        % if str(threads).strip("'\"") != 'auto':
            threads=(${threads}),
        % endif
            bursts=${bursts},
            vector=${vector},
            **${options},
        )

documentation: |-
    One access point of a TDD downlink. In each cycle it measures the users' soundings, and precodes the packets that an OQAM Fronthaul Sink has published for the cycle's frames. Its channel estimates stay inside it. See docs/fronthaul.md.

    The input's samples count the clock that all access points share, from 0 or from the time in an rx_time tag.

    Address: that of the Fronthaul Sink.
    Keys Folder: holds the ZeroMQ certificates access_point.key_secret and centre.key, if the centre has keys.
    Frames a Cycle, Gap: a cycle is the uplink slot, the gap to switch from receiving to sending, and the downlink frames. They must be the same at the centre, the access points and the users.
    Calibrate, Over the air: before the flowgraph starts, each channel of Radio, an OQAM Radio that receives on TX/RX, sends a probe to the others. A USRP needs this at every start, since its phases change.
    Calibration: a file from oqam.Calibration.save, and this access point's row in it. Without one, the radio's RF front ends are assumed to be reciprocal.
    Power Limit: the highest mean sample power, summed over the antennas.
    Max CFO: the largest carrier frequency offset to search for. 'auto' is 1.5 subcarriers, or 45 kHz on the default link; a wider search takes longer.
    Precoder Options: a dictionary, such as {'taps': 5}.
    Wait for Records: how long the samples are held for a cycle's packets. Use 0 after a radio.
    Threads: how many threads share the work. 'auto' is one for every two antennas, but at most 4 or the number of cores. The result does not depend on it.
    Output, Continuous: output sample i is sent at the time of input sample i, with zeros outside the frames.
    Output, Timed bursts: only the frames, with the tags tx_sob, tx_time and tx_eob.

    Function: your own function (response, noise_var) -> weights, such as one from a Python Module block. See docs/own.md.

file_format: 1
