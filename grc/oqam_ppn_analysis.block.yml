# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_ppn_analysis
label: OQAM PPN Analysis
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
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ streams if vector else 1 }
    multiplicity: ${ 1 if vector else streams }

outputs:
-   label: sym
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers * (streams if vector else 1) }
    multiplicity: ${ 1 if vector else streams }

asserts:
- ${ isinstance(waveform, oqam.Waveform) }
- ${ 1 <= streams <= 1024 }

templates:
    imports: from gnuradio import oqam
    make: oqam.ppn_analysis(${waveform}, ${streams}, vector=${vector})

documentation: |-
    The FBMC/OQAM demodulator, as a polyphase network. It inverts OQAM PPN Synthesis with no delay. It neither synchronizes nor equalizes.

    Input: samples; the first is where the first pulse begins.
    Output: a vector of M real symbols for each half-symbol whose whole pulse has arrived.

    Streams: independent signals, such as antennas. As one vector stream, an output item holds one stream's M symbols after another's.

    A tag on sample i moves to half-symbol i // (M/2).

file_format: 1
