# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_error_meter
label: OQAM Error Meter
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
-   id: window
    label: Window (half-symbols)
    dtype: int
    default: '1024'
    hide: part
-   id: max_delay
    label: Search (half-symbols)
    dtype: int
    default: '4096'
    hide: part

inputs:
-   label: received
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }
-   label: reference
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }

outputs:
-   label: BER
    domain: stream
    dtype: float
    optional: true
-   label: EVM
    domain: stream
    dtype: float
    optional: true
-   label: SINR
    domain: stream
    dtype: float
    optional: true
-   label: BER[m]
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }
    optional: true
-   label: EVM[m]
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }
    optional: true
-   label: SINR[m]
    domain: stream
    dtype: float
    vlen: ${ waveform.subcarriers }
    optional: true

asserts:
- ${ isinstance(waveform, oqam.Waveform) }
- ${ 1 <= window <= 65536 and max_delay >= 0 }

templates:
    imports: from gnuradio import oqam
    make: oqam.error_meter(${waveform}, '${modulation}', window=${window}, max_delay=${max_delay})

documentation: |-
    Measures received half-symbols against a reference: BER, EVM in percent and SINR in dB, overall for a Number or Time Sink, and for each subcarrier for a Vector Sink. Connect only the outputs that you want.

    Window: each output is a mean over this many half-symbols.
    Search: it finds the delay between its inputs within this range. With two radios, use a reference that repeats within it.

file_format: 1
