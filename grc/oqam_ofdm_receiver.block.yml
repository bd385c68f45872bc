# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_ofdm_receiver
label: OQAM CP-OFDM Receiver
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
-   id: channel
    label: Channel
    dtype: raw
    default: oqam.draw_channel(4, 1, 'epa', fractional=False)
-   id: noise_var
    label: Noise Power or Covariance
    dtype: raw
    default: '0'
-   id: combiner
    label: Combiner
    dtype: enum
    default: mmse
    options: [mmse, zf, mrc, own]
    option_labels: [MMSE, ZF, MRC, Your own function]
-   id: function
    label: Function
    dtype: raw
    default: "lambda response, noise_var: response.conj().swapaxes(1, 2)"
    hide: ${ 'none' if combiner == 'own' else 'all' }
-   id: delays
    label: Delays (samples)
    dtype: raw
    default: "'shared'"
    hide: part
-   id: frequency_offsets
    label: Offsets (subcarriers)
    dtype: real_vector
    default: '0'
    hide: part
-   id: vector_input
    label: Inputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part
-   id: vector_output
    label: Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part

inputs:
-   label: ant
    domain: stream
    dtype: complex
    vlen: ${ len(channel) if vector_input else 1 }
    multiplicity: ${ 1 if vector_input else len(channel) }

outputs:
-   label: sym
    domain: stream
    dtype: complex
    vlen: ${ waveform.subcarriers * (len(channel[0]) if vector_output else 1) }
    multiplicity: ${ 1 if vector_output else len(channel[0]) }

asserts:
- ${ combiner != 'own' or callable(function) }
- ${ isinstance(waveform, oqam.Waveform) }
- ${ 0 <= prefix <= waveform.subcarriers }
- ${ len(channel[0][0]) >= 1 }
- ${ len(noise_var[0]) == len(channel) if hasattr(noise_var, '__len__') else noise_var >= 0 }
- ${ len(frequency_offsets) in (1, len(channel[0])) }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.ofdm_receiver(
            ${waveform}, ${prefix}, ${channel}, noise_var=${noise_var}, combiner=${ '(%s)' % function if combiner == 'own' else repr(str(combiner)) },
            delays=${ 'None' if str(delays) == repr('shared') else delays }, frequency_offsets=${frequency_offsets},
            vector_input=${vector_input}, vector_output=${vector_output})

documentation: |-
    The multi-user receiver for OQAM CP-OFDM Modulator and a known channel: an FFT for each antenna, then one combiner per subcarrier.

    Input: each antenna's samples; the first is where the first prefix is sent.
    Output: each user's vector of M complex symbols, for every M + prefix samples.

    Channel: impulse responses (antennas, users, taps). They set the numbers of ports.
    Noise Power or Covariance: the power in a complex sample, for symbols of unit power. With 0, MMSE is ZF. To reject interference, give a matrix (antennas, antennas), or (bins, antennas, antennas) in FFT order.
    Delays: for each user, the first tap that its prefix is to cover. By default all share the timing that covers the most of their channels.

    A tag on sample i moves to symbol i // (M + prefix) of every user.

    Function: your own function (response, noise_var) -> weights, such as one from a Python Module block. See docs/own.md.

file_format: 1
