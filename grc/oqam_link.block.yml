# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_link
label: OQAM Link
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oqam_waveform_0
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: '7.68e6'
-   id: modulation
    label: Modulation
    dtype: enum
    default: qpsk
    options: [qpsk, 16qam, 64qam, 256qam]
    option_labels: [QPSK, 16-QAM, 64-QAM, 256-QAM]
-   id: code
    label: Code
    dtype: enum
    default: convolutional
    options: [convolutional, ldpc]
    option_labels: [Convolutional (K = 7), 5G NR LDPC]
-   id: rate
    label: Code Rate
    dtype: enum
    default: 1/2
    options: [1/2, 2/3, 3/4, 5/6]
    option_labels: [1/2, 2/3 (LDPC only), 3/4, 5/6 (LDPC only)]
-   id: payload_symbols
    label: Payload Symbols
    dtype: raw
    default: "'fit 1500 bytes'"
    hide: ${ 'part' if isinstance(payload_symbols, (str, type(None))) else 'none' }

value: >-
    ${ oqam.Link(waveform, sample_rate=sample_rate, modulation=modulation, rate=rate, code=code,
    payload_symbols=None if payload_symbols == 'fit 1500 bytes' else payload_symbols) }

asserts:
- ${ isinstance(waveform, oqam.Waveform) }
- ${ not waveform.cmt }
- ${ sample_rate > 0 }
- ${ isinstance(payload_symbols, (str, type(None))) or payload_symbols % 16 == 0 }

templates:
    imports: from gnuradio import oqam
    # Keywords are quoted: GRC would take one that is also a variable's ID for a dependency.
    var_make: |-
        self.${id} = ${id} = oqam.Link(
            ${waveform},
            **{
                'sample_rate': ${sample_rate},
                'modulation': '${modulation}',
                'rate': '${rate}',
                'code': '${code}',
                'payload_symbols': ${ 'None' if str(payload_symbols) == repr('fit 1500 bytes') else payload_symbols },
            },
        )

documentation: |-
    The settings that a packet transmitter and its receiver share. Give this block's ID to both.

    Waveform: the ID of an OQAM Waveform block.
    Code: LDPC needs over 2 dB less SNR. A receiver reads the modulation, the code and its rate from each frame.
    Payload Symbols: half-symbols after the preamble, a multiple of 16. The default makes room for 1500 bytes in QPSK at rate 1/2.

    Other blocks may use ID.sample_rate, ID.capacity (bytes in a packet) and ID.frame_length (samples in a frame). Avoid them in an expression that also holds a slider: GRC does not find IDs with a dot when it updates one. The link cannot change while the flowgraph runs.

file_format: 1
