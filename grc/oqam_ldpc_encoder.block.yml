# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_ldpc_encoder
label: OQAM LDPC Encoder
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

inputs:
-   label: bits
    domain: stream
    dtype: byte

outputs:
-   label: bits
    domain: stream
    dtype: byte

asserts:
- ${ 12 <= data_bits <= 0.95 * code_bits }

templates:
    imports: from gnuradio import oqam
    make: oqam.ldpc_encoder(${data_bits}, ${code_bits}, '${modulation}')

documentation: |-
    The 5G NR LDPC code of 3GPP TS 38.212. Put it before an OQAM Mapper.

    Input and output: one bit in each byte.
    Data Bits, Code Bits: the sizes of a block before and after. Their ratio is the code rate. Code Bits must make whole QAM symbols.
    Modulation: the same as the mapper's, which the standard's bit interleaver needs.

file_format: 1
