# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_to_qam
label: OQAM Half-Symbols to QAM
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oqam_waveform_0

inputs:
-   label: sym
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }

outputs:
-   label: qam
    domain: stream
    dtype: complex

asserts:
- ${ isinstance(waveform, oqam.Waveform) }

templates:
    imports: from gnuradio import oqam
    make: oqam.to_qam(${waveform})

documentation: |-
    Joins each two half-symbols into a complex QAM symbol for every active subcarrier, in FFT order, for a Constellation Sink or other stock blocks. Unit power stays unit power.

file_format: 1
