# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_usrp_array_sink
label: OQAM USRP Array Sink
flags: [python, throttle]

parameters:
-   id: radio
    label: Radio
    dtype: raw
    default: oqam_radio_0
-   id: timing
    label: Bursts
    dtype: enum
    default: grid
    options: [grid, tags]
    option_labels: [On a time grid, As tagged]
-   id: grid
    label: Grid (samples)
    dtype: raw
    default: oqam_link_0.frame_length
    hide: ${ 'none' if timing == 'grid' else 'all' }
-   id: lead
    label: Lead (s)
    dtype: real
    default: '0.1'
    hide: part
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

inputs:
-   label: ch
    domain: stream
    dtype: complex
    vlen: ${ len(radio.channels) if vector else 1 }
    multiplicity: ${ 1 if vector else len(radio.channels) }

asserts:
- ${ isinstance(radio, oqam.Radio) }
- ${ timing == 'tags' or grid >= 1 }
- ${ 0.001 <= lead <= 1 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.usrp_array_sink(
            ${radio},
        % if timing == 'grid':
            grid=(${grid}),
        % endif
            lead=${lead},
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
    Transmits timed bursts on the channels of an OQAM Radio. A burst goes to the radio whole, and one with a peak above 0.7 is scaled down. Late bursts and underruns are reported in the console. This has not run on hardware. See docs/usrp.md.

    Bursts, On a time grid: for OQAM Packet Transmitter, with the link's frame_length as the Grid. Each frame begins at a multiple of it on the radio's clock, so users whose radios share a PPS send in step.
    Bursts, As tagged: for OQAM Access Point and OQAM Sounding Source, with their Output set to Timed bursts.
    Lead: how long before its time a burst goes to the radio. Raise it if bursts are late.
    Live Gain, Live Frequency: replace the radio's, and may follow a slider. They change the channels' phases, so leave them as they are after a calibration.

file_format: 1
