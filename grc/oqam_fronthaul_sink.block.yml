# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_fronthaul_sink
label: OQAM Fronthaul Sink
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
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5600
-   id: keys
    label: Keys Folder
    dtype: string
    default: ''
    hide: ${ 'none' if keys else 'part' }
-   id: source
    label: Input
    dtype: enum
    default: pdus
    options: [pdus, bytes]
    option_labels: [PDUs, Byte streams]
-   id: queue
    label: Queue (packets)
    dtype: raw
    default: "'automatic'"
    hide: ${ 'part' if source == 'pdus' else 'all' }
-   id: frames
    label: Frames a Cycle
    dtype: int
    default: '4'
-   id: gap
    label: Gap (samples)
    dtype: int
    default: '1024'
-   id: clock
    label: Clock
    dtype: raw
    default: "'host'"
-   id: lead_time
    label: Lead Time (s)
    dtype: real
    default: '0.1'
-   id: settle
    label: Settle (s)
    dtype: real
    default: '0.5'
    hide: part

inputs:
-   label: bytes
    domain: stream
    dtype: byte
    multiplicity: ${ users }
    hide: ${ source != 'bytes' }
-   id: pdus
    domain: message
    multiplicity: ${ users }
    hide: ${ source != 'pdus' }

asserts:
- ${ isinstance(link, oqam.Link) }
- ${ 1 <= users <= 8 }
- ${ 1 <= frames <= 64 }
- ${ 0 <= gap <= 2**24 }
- ${ queue in (None, 'automatic') or 1 <= queue <= 65536 }
- ${ isinstance(clock, (str, type(None))) or callable(clock) }
- ${ 0 <= lead_time <= 60 and settle >= 0 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.fronthaul_sink(
            ${link},
            ${users},
            address=${address},
            keys=${keys} or None,
            source='${source}',
            queue=${ 'None' if str(queue) == repr('automatic') else queue },
            frames=${frames},
            gap=${gap},
            clock=(${ 'None' if str(clock) == repr('host') else clock }),
            lead_time=${lead_time},
            settle=${settle},
        )

documentation: |-
    The centre of a cell-free downlink. It gives each user's packets their frames, and publishes them over ZeroMQ to every OQAM Access Point. It never waits for one. See docs/fronthaul.md.

    Address: the ZeroMQ address to bind, such as tcp://127.0.0.1:5600.
    Keys Folder: holds the ZeroMQ certificates centre.key_secret and, for each access point that may join, NAME.key. Without it the fronthaul has no encryption or authentication.
    Input, Queue: as in the Packet Transmitter.
    Frames a Cycle, Gap: a cycle is the uplink slot, the gap to switch from receiving to sending, and the downlink frames. They must be the same at the centre, the access points and the users.
    Clock: a function that returns the access points' time in seconds. By default it is the host's clock. For a simulated access point with the ID ap in this flowgraph, use lambda: self.ap.time with a Lead Time of 0.
    Lead Time: a cycle's records leave between once and twice this long before it.
    Settle: the time that access points get to connect, before the first record.

file_format: 1
