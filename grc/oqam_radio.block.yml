# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_radio
label: OQAM Radio
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: model
    label: Model
    dtype: enum
    default: x310
    options: [x310, n310]
    option_labels: [USRP X310, USRP N310]
-   id: addresses
    label: Addresses
    dtype: string
    default: ''
-   id: channels
    label: Channels
    dtype: raw
    default: '1'
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: oqam_link_0.sample_rate
-   id: frequency
    label: Frequency (Hz)
    dtype: raw
    default: "'required'"
-   id: gain
    label: Gain (dB)
    dtype: raw
    default: "'required'"
-   id: receive_gain
    label: Receive Gain (dB)
    dtype: raw
    default: "'as Gain'"
    hide: ${ 'part' if isinstance(receive_gain, (str, type(None))) else 'none' }
-   id: clock
    label: Clock
    dtype: string
    default: internal
    options: [internal, external, gpsdo]
    option_labels: [Internal, External 10 MHz and PPS, GPSDO]
-   id: antenna
    label: Receive Port
    dtype: string
    default: RX2
    options: [RX2, TX/RX]
    hide: ${ 'part' if antenna == 'RX2' else 'none' }
-   id: subdev
    label: Front Ends
    dtype: string
    default: ''
    hide: ${ 'none' if subdev else 'part' }
-   id: lead_in
    label: Lead-in (s)
    dtype: real
    default: '0'
    hide: ${ 'none' if lead_in else 'part' }
-   id: args
    label: Device Arguments
    dtype: string
    default: ''
    hide: ${ 'none' if args else 'part' }

# Only GRC's checks see this. It fills in what a Parameter block may leave for the command line;
# the generated code does not, and refuses to run without it.
value: >-
    ${ oqam.Radio(model, addresses or 'unset', channels, sample_rate, 1e9 if frequency in (None, 0, 'required') else frequency,
    0 if gain in (None, 'required') else max(gain, 0),
    receive_gain=0 if receive_gain in (None, 'as Gain') else max(receive_gain, 0), clock=clock, antenna=antenna,
    subdev=subdev, args=args, lead_in=lead_in) }

asserts:
- ${ not isinstance(frequency, (str, type(None))) }
- ${ not isinstance(gain, (str, type(None))) }

templates:
    imports: from gnuradio import oqam
    var_make: |-
        self.${id} = ${id} = oqam.Radio(
            '${model}',
            ${addresses},
            (${channels}),
            ${sample_rate},
            (${frequency}),
            (${gain}),
            receive_gain=(${ 'None' if str(receive_gain) == repr('as Gain') else receive_gain }),
            clock=${clock},
            antenna=${antenna},
            subdev=${subdev},
            args=${args},
            lead_in=${lead_in},
        )

documentation: |-
    The settings of a USRP X310 or N310, or of up to 8 that act as one array. Give this block's ID to OQAM USRP Array Source and Sink. This has not run on hardware. See docs/usrp.md.

    Addresses: each board's IP address, with commas between. The address, the frequency and the gain have no default.
    Channels: how many, or a list such as [0, 2]. Numbers run through the first board, then the second.
    Sample Rate: one that no master clock gives exactly is refused, with the nearest that work.
    Receive Gain: for the source, where it differs from the sink's.
    Clock: several boards need a shared 10 MHz and PPS, and so do separate radios whose frames must be aligned. The uplink also works without that alignment.
    Receive Port: TDD needs TX/RX, the port that sends.
    Front Ends: UHD's subdevice specification for each board. Empty is A:0 B:0 for an X310, and A:0 A:1 B:0 B:1 for an N310. Two TwinRX are A:0 A:1 B:0 B:1, at a rate that divides 200 MHz.
    Lead-in: zeros before each burst, for an older UBX whose amplifier is slow to switch on.

    These settings cannot change while the flowgraph runs. The source and the sink each have a gain and a frequency that can.

file_format: 1
