# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_packet_transmitter
label: OQAM Packet Transmitter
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
    hide: ${ 'none' if first_user else 'part' }
-   id: source
    label: Input
    dtype: enum
    default: pdus
    options: [pdus, bytes]
    option_labels: [PDUs, Byte streams]
-   id: idle
    label: When Idle
    dtype: enum
    default: wait
    options: [wait, silence]
    option_labels: [Wait, Send silence]
-   id: mode
    label: Live Mode
    dtype: raw
    default: "('', '')"
    hide: part
-   id: queue
    label: Queue (packets)
    dtype: raw
    default: "'automatic'"
    hide: ${ 'part' if source == 'pdus' else 'all' }
-   id: vector
    label: Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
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

outputs:
-   label: user
    domain: stream
    dtype: complex
    vlen: ${ users if vector else 1 }
    multiplicity: ${ 1 if vector else users }

asserts:
- ${ isinstance(link, oqam.Link) }
- ${ users >= 1 and first_user >= 0 }
- ${ first_user + users <= 8 }
- ${ queue in (None, 'automatic') or 1 <= queue <= 65536 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.packet_transmitter(
            ${link},
            ${users},
            source='${source}',
            idle='${idle}',
            first_user=${first_user},
            queue=${ 'None' if str(queue) == repr('automatic') else queue },
            vector=${vector},
        )
        % if str(mode) != "('', '')":
        self.${id}.change(*(${mode}))
        % endif
    callbacks:
    - change(*(${mode}))

documentation: |-
    Turns packets into frames, for one user or for several in step. A user with nothing to send gets a frame's length of zeros. No sample's magnitude exceeds 0.7.

    First User: the number of the user on the first port. Users that send at the same time need different numbers, from 0 to 7.
    Input, PDUs: each PDU is one packet of at most LINK.capacity bytes; longer ones are dropped with a warning. A true "last" in the metadata ends a file.
    Input, Byte streams: each stream is one file, as from a File Source with Repeat off.
    When Idle, Wait: sends when any user has a PDU, or when every unfinished byte stream has filled a packet. Use it for files.
    When Idle, Send silence: never waits. Use it for live traffic, in front of a radio or a Throttle.
    Live Mode: a modulation, a code rate and optionally a code, such as ('16qam', '3/4') or ('64qam', '5/6', 'ldpc'), in place of the link's. They may be variables that change while the flowgraph runs. '' keeps the present one.
    Queue: the PDUs that may wait for each user; 'automatic' takes as many as fit in 128 MiB. More are dropped with a warning. A small number keeps the delay of live traffic short.

file_format: 1
