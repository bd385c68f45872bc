# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_demapper
label: OQAM Demapper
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
-   id: soft
    label: Decisions
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Hard, Soft]
-   id: variance
    label: Variance From
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Parameter, Input]
    hide: ${ 'none' if soft else 'all' }
-   id: noise_var
    label: Noise Variance
    dtype: real
    default: '1.0'
    hide: ${ 'none' if soft and not variance else 'all' }

inputs:
-   label: sym
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }
-   label: var
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }
    hide: ${ not (soft and variance) }

outputs:
-   label: bits
    domain: stream
    dtype: ${ 'float' if soft else 'byte' }

asserts:
- ${ isinstance(waveform, oqam.Waveform) }
- ${ noise_var > 0 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.demapper(
            ${waveform},
            '${modulation}',
            soft=${soft},
            noise_var=${noise_var},
            variance=${soft} and ${variance},
        )
    callbacks:
    - set_noise_var(${noise_var})

documentation: |-
    The inverse of OQAM Mapper.

    Input: a vector of M real symbols for each half-symbol.
    Output, hard: one bit in each byte.
    Output, soft: ln(P(0)/P(1)) for each bit, so positive means 0. The decoders of gr-fec expect the opposite sign.

    Noise Variance: the variance of a real symbol, which is half the noise power of a complex sample. It may change while the flowgraph runs.
    var: that variance for each symbol instead, from an OQAM Equalizer.

file_format: 1
