# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_from_qam
label: OQAM QAM to Half-Symbols
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oqam_waveform_0

inputs:
-   label: qam
    domain: stream
    dtype: complex

outputs:
-   label: sym
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }

asserts:
- ${ isinstance(waveform, oqam.Waveform) }

templates:
    imports: from gnuradio import oqam
    make: oqam.from_qam(${waveform})

documentation: |-
    Puts complex symbols on the active subcarriers, in FFT order. Their real parts make one half-symbol, and their imaginary parts the next. Unit power stays unit power.

file_format: 1
