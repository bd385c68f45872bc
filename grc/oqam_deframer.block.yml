# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_deframer
label: OQAM Deframer
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: oqam_link_0
-   id: user
    label: User
    dtype: int
    default: '0'

inputs:
-   label: framed
    domain: stream
    dtype: float
    vlen: ${ link.waveform.subcarriers }

outputs:
-   label: sym
    domain: stream
    dtype: float
    vlen: ${ link.waveform.subcarriers }

asserts:
- ${ isinstance(link, oqam.Link) }
- ${ 0 <= user <= 7 }

templates:
    imports: from gnuradio import oqam
    make: oqam.deframer(${link}, ${user})

documentation: |-
    Takes one user's output of an equalizer, tracks its phase by the pilots, and returns the half-symbols that OQAM Framer got.

    The first half-symbol of each frame has the tag "frame", with its number. A lost frame comes as zeros, and has the tag "lost" too.

file_format: 1
