# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_packet_receiver
label: OQAM Packet Receiver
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
-   id: first_user
    label: First User
    dtype: int
    default: '0'
    hide: ${ 'none' if first_user else 'part' }
-   id: method
    label: Equalizer
    dtype: enum
    default: fast_convolution
    options: [fast_convolution, two_stage, single_tap, single_tap_pdp, multi_tap, high_rate,
        frequency_spreading, overlap_save, overlap_save_block, own]
    option_labels: [Fast convolution, Two-stage, Single tap, Single tap with PDP, Multi-tap,
        High rate, Frequency spreading, Overlap-save, Overlap-save in blocks,
        By name (your own)]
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
-   id: max_frequency_offset
    label: Max CFO (Hz)
    dtype: raw
    default: "'auto'"
    hide: ${ 'part' if max_frequency_offset == 'auto' else 'none' }
-   id: cancel
    label: Retry
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'part' if cancel else 'none' }
-   id: threads
    label: Threads
    dtype: raw
    default: "'auto'"
    hide: ${ 'part' if threads == 'auto' else 'none' }
-   id: vector
    label: Inputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part
-   id: constellations
    label: Constellations
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part

inputs:
-   label: ant
    domain: stream
    dtype: complex
    vlen: ${ antennas if vector else 1 }
    multiplicity: ${ 1 if vector else antennas }

outputs:
-   label: qam
    domain: stream
    dtype: complex
    multiplicity: ${ users }
    hide: ${ not constellations }
-   id: pdus
    domain: message
    optional: true
-   id: reports
    domain: message
    optional: true
-   id: channels
    domain: message
    optional: true

asserts:
- ${ combiner != 'own' or callable(function) }
- ${ isinstance(link, oqam.Link) }
- ${ 1 <= users <= 8 }
- ${ 0 <= first_user <= 8 - users }
- ${ 1 <= antennas <= 128 }
- ${ max_frequency_offset == 'auto' or max_frequency_offset >= 0 }
- ${ threads == 'auto' or 1 <= threads <= 256 }
- ${ method != 'two_stage' or isinstance(decimation, (str, type(None))) or link.waveform.subcarriers // 2 % decimation == 0 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.packet_receiver(
            ${link},
            ${antennas},
            ${users},
            first_user=${first_user},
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
        % if str(max_frequency_offset).strip("'\"") != 'auto':
            max_frequency_offset=(${max_frequency_offset}),
        % endif
            cancel=${cancel},
        % if str(threads).strip("'\"") != 'auto':
            threads=(${threads}),
        % endif
            vector=${vector},
            constellations=${constellations},
        )

documentation: |-
    Finds frames in the antennas' samples, estimates each user's timing, frequency and channel, separates the users and decodes their packets.

    pdus: each good packet. The metadata holds user, sequence, offset (bytes into the file), last, start (sample), sinr_db, frequency_offset (Hz), power_db and interference_db (dBFS), modulation, rate, code, length (bytes) and evm.
    reports: that dictionary alone, for each user heard in each frame. A damaged packet appears only here, with "damaged" true.
    qam: with Constellations, each user's equalized points, for a QT GUI Constellation Sink. A user who was not heard within a frame's length of the others gets zeros.

    Users: listens for this many users, numbered from First User. They do not need a shared clock, and may outnumber the antennas if they take turns. In a downlink, each user has one antenna and listens for itself.
    Equalizer: docs/receivers.md describes the options.
    Max CFO: the largest carrier frequency offset to search for. 'auto' is 1.5 subcarriers, or 45 kHz on the default link; a wider search takes longer.
    Retry: tries damaged frames again, after subtracting the decoded frames and estimating time-varying channels.
    Threads: how many threads share the work. 'auto' is one for every two antennas, but at most 4 or the number of cores. The result does not depend on it.
    Inputs: one vector stream is faster for many antennas.

    An rx_time tag, as a USRP gives after an overflow, marks dropped samples and ends the frame before it.

    Function: your own function (response, noise_var) -> weights, such as one from a Python Module block. See docs/own.md.
    Name: what a Python Module gave to oqam.register_receiver. Options is a dictionary of its keywords.

file_format: 1
