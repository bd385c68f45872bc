# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_ppn_synthesis
label: OQAM PPN Synthesis
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oqam_waveform_0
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
    dtype: float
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
- ${ 1 <= streams <= 1024 }

templates:
    imports: from gnuradio import oqam
    make: oqam.ppn_synthesis(${waveform}, ${streams}, vector=${vector})

documentation: |-
    The FBMC/OQAM modulator, as a polyphase network.

    Input: a vector of M real symbols in FFT order for each half-symbol.
    Output: M/2 samples for each half-symbol, and the pulse's tail at the end of the stream.

    Streams: independent signals, such as users. As one vector stream, an input item holds one stream's M symbols after another's.

    A tag on half-symbol n moves to sample n M/2, where its pulse begins.

file_format: 1
