# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_usrp_array_source
label: OQAM USRP Array Source
flags: [python, throttle]

parameters:
-   id: radio
    label: Radio
    dtype: raw
    default: oqam_radio_0
-   id: samples
    label: Samples
    dtype: raw
    default: "'endless'"
    hide: ${ 'part' if isinstance(samples, (str, type(None))) else 'none' }
-   id: gain
    label: Live Gain (dB)
    dtype: raw
    default: "'as the radio'"
    hide: ${ 'part' if isinstance(gain, (str, type(None))) else 'none' }
-   id: frequency
    label: Live Frequency (Hz)
    dtype: raw
    default: "'as the radio'"
    hide: ${ 'part' if isinstance(frequency, (str, type(None))) else 'none' }
-   id: vector
    label: Ports
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part

outputs:
-   label: ch
    domain: stream
    dtype: complex
    vlen: ${ len(radio.channels) if vector else 1 }
    multiplicity: ${ 1 if vector else len(radio.channels) }

asserts:
- ${ isinstance(radio, oqam.Radio) }
- ${ isinstance(samples, (str, type(None))) or samples >= 1 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.usrp_array_source(
            ${radio},
            samples=(${ 'None' if str(samples) == repr('endless') else samples }),
            vector=${vector},
        )
        % if str(gain) not in ('None', repr('as the radio')):
        self.${id}.set_gain(${gain})
        % endif
        % if str(frequency) not in ('None', repr('as the radio')):
        self.${id}.set_frequency(${frequency})
        % endif
    callbacks:
    - set_gain(${gain})
    - set_frequency(${frequency})

documentation: |-
    Receives on the channels of an OQAM Radio, in step. It checks the lock and the sample rate, sets the radio's time once, and tunes all channels at one moment. This has not run on hardware. See docs/usrp.md.

    Overflows and clipping are reported in the console. The first sample after an overflow has an rx_time tag, at which OQAM Packet Receiver starts afresh.

    Samples: the block ends after this many samples of each channel.
    Live Gain, Live Frequency: replace the radio's, and may follow a slider. They change the channels' phases, so leave them as they are after a calibration.

file_format: 1
