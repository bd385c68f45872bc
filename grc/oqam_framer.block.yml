# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_framer
label: OQAM Framer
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
-   label: sym
    domain: stream
    dtype: float
    vlen: ${ link.waveform.subcarriers }

outputs:
-   label: framed
    domain: stream
    dtype: float
    vlen: ${ link.waveform.subcarriers }

asserts:
- ${ isinstance(link, oqam.Link) }
- ${ 0 <= user <= 7 }

templates:
    imports: from gnuradio import oqam
    make: oqam.framer(${link}, ${user})

documentation: |-
    Puts any half-symbols into frames with sync, preamble and pilots, so that OQAM Channel Estimator can estimate the channel. Each symbol stays on its subcarrier. Give symbols of about unit power, and follow it with OQAM PPN Synthesis.

    User: users that send at the same time need different numbers.

file_format: 1
