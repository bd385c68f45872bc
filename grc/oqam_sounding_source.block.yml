# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_sounding_source
label: OQAM Sounding Source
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
-   id: frames
    label: Frames a Cycle
    dtype: int
    default: '4'
-   id: gap
    label: Gap (samples)
    dtype: int
    default: '1024'
-   id: cycles
    label: Cycles
    dtype: raw
    default: "'endless'"
    hide: part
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

outputs:
-   label: user
    domain: stream
    dtype: complex
    vlen: ${ users if vector else 1 }
    multiplicity: ${ 1 if vector else users }

asserts:
- ${ isinstance(link, oqam.Link) }
- ${ 1 <= users <= 8 }
- ${ 1 <= frames <= 64 }
- ${ 0 <= gap <= 2**24 }
- ${ 0 <= first_user <= 8 - users }
- ${ isinstance(cycles, (str, type(None))) or cycles >= 1 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.sounding_source(
            ${link},
            ${users},
            first_user=${first_user},
            frames=${frames},
            gap=${gap},
            cycles=(${ 'None' if str(cycles) == repr('endless') else cycles }),
            bursts=${bursts},
            vector=${vector},
        )

documentation: |-
    The users' side of a TDD downlink: each user's preamble in every uplink slot, and zeros between. Its first sample is the first of a cycle. See docs/fronthaul.md.

    First User: the number of the user on the first port.
    Frames a Cycle, Gap: a cycle is the uplink slot, the gap to switch from receiving to sending, and the downlink frames. They must be the same at the centre, the access points and the users.
    Cycles: the block ends after this many cycles.
    Output, Timed bursts: only the slots. An OQAM USRP Array Sink sends each at the start of a cycle on the radio's clock.

file_format: 1
