# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_mapper
label: OQAM Mapper
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oqam_waveform_0
-   id: modulation
    label: Modulation
    dtype: enum
    default: qpsk
    options: [qpsk, 16qam, 64qam, 256qam]
    option_labels: [QPSK, 16-QAM, 64-QAM, 256-QAM]

inputs:
-   label: bits
    domain: stream
    dtype: byte

outputs:
-   label: sym
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }

asserts:
- ${ isinstance(waveform, oqam.Waveform) }

templates:
    imports: from gnuradio import oqam
    make: oqam.mapper(${waveform}, '${modulation}')

documentation: |-
    Maps bits to Gray QAM on the active subcarriers, and staggers them: I goes in one half-symbol and Q in the next.

    Input: one bit, 0 or 1, in each byte. Put Unpack K Bits in front of packed bytes.
    Output: a vector of M real symbols in FFT order for each half-symbol.

    Zeros fill up the last symbol of a stream. A tag moves to the first half-symbol that holds its bit's QAM symbol.

file_format: 1
