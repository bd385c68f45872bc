# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_channel_estimator
label: OQAM Channel Estimator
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
-   id: max_frequency_offset
    label: Max CFO (Hz)
    dtype: raw
    default: "'auto'"
    hide: ${ 'part' if max_frequency_offset == 'auto' else 'none' }
-   id: vector
    label: Ports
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

outputs:
-   label: ant
    domain: stream
    dtype: complex
    vlen: ${ antennas if vector else 1 }
    multiplicity: ${ 1 if vector else antennas }
-   id: channel
    domain: message
    optional: true

asserts:
- ${ isinstance(link, oqam.Link) }
- ${ 1 <= users <= 8 }
- ${ 1 <= antennas <= 128 }
- ${ max_frequency_offset == 'auto' or max_frequency_offset >= 0 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.channel_estimator(
            ${link},
            ${antennas},
            ${users},
        % if str(max_frequency_offset).strip("'\"") != 'auto':
            max_frequency_offset=(${max_frequency_offset}),
        % endif
            vector=${vector},
        )

documentation: |-
    Finds the link's frames, and estimates each user's channel (CSI), delay and CFO, and the noise, from the samples alone.

    channel: a message for each frame, for an OQAM Equalizer with the link's waveform. It describes every user who is on the air at that time. Under interference it also carries the noise covariance.
    ant: the input, after 2M zeros. Connect the equalizer here: the messages count these samples, and go out ahead of them.

    Max CFO: the largest carrier frequency offset to search for. 'auto' is 1.5 subcarriers, or 45 kHz on the default link; a wider search takes longer.

    The equalizer then tags the first half-symbol of each frame with "channel".

file_format: 1
