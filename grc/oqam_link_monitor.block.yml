# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_link_monitor
label: OQAM Link Monitor
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: oqam_link_0
-   id: users
    label: Users
    dtype: int
    default: '1'
-   id: first_user
    label: First User
    dtype: int
    default: '0'
    hide: part
-   id: interval
    label: Interval (s)
    dtype: real
    default: '0.02'
    hide: part
-   id: window
    label: Window (s)
    dtype: real
    default: '1.0'
    hide: part
-   id: shown
    label: Outputs Shown
    dtype: string
    default: Mb/s PER SINR CFO timing packets response
    hide: part

inputs:
-   id: reports
    domain: message
-   id: channels
    domain: message
    optional: true

outputs:
-   label: Mb/s
    domain: stream
    hide: ${ 'Mb/s' not in shown }
    dtype: float
    multiplicity: ${ users }
    optional: true
-   label: PER
    domain: stream
    hide: ${ 'PER' not in shown }
    dtype: float
    multiplicity: ${ users }
    optional: true
-   label: SINR
    domain: stream
    hide: ${ 'SINR' not in shown }
    dtype: float
    multiplicity: ${ users }
    optional: true
-   label: CFO
    domain: stream
    hide: ${ 'CFO' not in shown }
    dtype: float
    multiplicity: ${ users }
    optional: true
-   label: timing
    domain: stream
    hide: ${ 'timing' not in shown }
    dtype: float
    multiplicity: ${ users }
    optional: true
-   label: packets
    domain: stream
    hide: ${ 'packets' not in shown }
    dtype: float
    multiplicity: ${ users }
    optional: true
-   label: response
    domain: stream
    hide: ${ 'response' not in shown }
    dtype: float
    vlen: ${ link.waveform.subcarriers }
    multiplicity: ${ users }
    optional: true

asserts:
- ${ isinstance(link, oqam.Link) }
- ${ 1 <= users and 0 <= first_user <= 8 - users }
- ${ 0.001 <= interval <= 3600 and 0.001 <= window <= 3600 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.link_monitor(
            ${link},
            ${users},
            first_user=${first_user},
            interval=${interval},
            window=${window},
        )

documentation: |-
    Turns the reports and channels of an OQAM Packet Receiver into streams for QT GUI Number, Time and Vector Sinks. Connect only the outputs that you want.

    Each user has its throughput in Mb/s, PER, SINR in dB, CFO in Hz, timing in samples within a frame length, count of good packets, and the estimated channel's response in dB.

    Outputs Shown: delete a word to hide its ports.
    Interval: the time between outputs.
    Window: each output is a mean over this time. A user who has not been heard for so long is in an outage, with a throughput of 0, a PER of 1 and an SINR of -20 dB.

file_format: 1
