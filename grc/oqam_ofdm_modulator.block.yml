# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_ofdm_modulator
label: OQAM CP-OFDM Modulator
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oqam_waveform_0
-   id: prefix
    label: Prefix (samples)
    dtype: int
    default: '18'
-   id: streams
    label: Streams
    dtype: int
    default: '1'
    hide: ${ 'part' if streams == 1 else 'none' }
-   id: vector
    label: Ports
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part

inputs:
-   label: sym
    domain: stream
    dtype: complex
    vlen: ${ waveform.subcarriers * (streams if vector else 1) }
    multiplicity: ${ 1 if vector else streams }

outputs:
-   label: out
    domain: stream
    dtype: complex
    vlen: ${ streams if vector else 1 }
    multiplicity: ${ 1 if vector else streams }

asserts:
- ${ isinstance(waveform, oqam.Waveform) }
- ${ 0 <= prefix <= waveform.subcarriers }
- ${ 1 <= streams <= 1024 }

templates:
    imports: from gnuradio import oqam
    make: oqam.ofdm_modulator(${waveform}, ${prefix}, ${streams}, vector=${vector})

documentation: |-
    CP-OFDM, as a baseline. Of the waveform it uses only the number of subcarriers M and the active set.

    Input: a vector of M complex symbols in FFT order.
    Output: M + prefix samples for each. Symbols of unit power give the same sample power as OQAM PPN Synthesis does, so one noise power is one SNR for both.

    Streams: independent signals, such as users.

    A tag on symbol n moves to sample n (M + prefix).

file_format: 1
