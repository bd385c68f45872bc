# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_ldpc_decoder
label: OQAM LDPC Decoder
flags: [python]

parameters:
-   id: data_bits
    label: Data Bits
    dtype: int
    default: '6048'
-   id: code_bits
    label: Code Bits
    dtype: int
    default: '12096'
-   id: modulation
    label: Modulation
    dtype: enum
    default: qpsk
    options: [qpsk, 16qam, 64qam, 256qam]
    option_labels: [QPSK, 16-QAM, 64-QAM, 256-QAM]
-   id: iterations
    label: Most Iterations
    dtype: int
    default: '60'
    hide: part

inputs:
-   label: llr
    domain: stream
    dtype: float

outputs:
-   label: bits
    domain: stream
    dtype: byte

asserts:
- ${ 12 <= data_bits <= 0.95 * code_bits }

templates:
    imports: from gnuradio import oqam
    make: oqam.ldpc_decoder(${data_bits}, ${code_bits}, '${modulation}', iterations=${iterations})

documentation: |-
    Decodes what OQAM LDPC Encoder made, and takes the same settings.

    Input: ln(P(0)/P(1)) for each bit, from an OQAM Demapper with soft decisions and the true noise variance.
    Output: one bit in each byte.
    Most Iterations: decoding stops earlier once all parity checks hold.

file_format: 1
