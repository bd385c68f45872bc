# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_sigmf_source
label: OQAM SigMF Source
flags: [python]

parameters:
-   id: path
    label: Recording
    dtype: file_open
-   id: channels
    label: Channels
    dtype: int
    default: '1'
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: vector
    label: Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part
-   id: datatype
    label: Sample Type
    dtype: enum
    default: stated
    options: [stated, cf32_le, cf64_le, ci32_le, ci16_le, ci8, cu8]
    option_labels: ['As the file says, or complex float32', Complex float32, Complex float64,
        Complex int32, Complex int16 (sc16), Complex int8 (sc8), Complex uint8]
    hide: part
-   id: recording_rate
    label: Recording Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if recording_rate else 'part' }
-   id: sample_rate
    label: Resample To
    dtype: real
    default: '0'
    hide: ${ 'none' if sample_rate else 'part' }
-   id: center_offset
    label: Center Offset
    dtype: real
    default: '0'
    hide: ${ 'none' if center_offset else 'part' }
-   id: mirror
    label: Spectrum
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [As recorded, Mirrored (I and Q swapped)]
    hide: ${ 'none' if mirror else 'part' }

outputs:
-   label: out
    domain: stream
    dtype: complex
    vlen: ${ channels if vector else 1 }
    multiplicity: ${ 1 if vector else channels }

asserts:
- ${ len(path) > 0 }
- ${ 1 <= channels <= 1024 }
- ${ recording_rate >= 0 and sample_rate >= 0 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.sigmf_source(
            ${path}, ${channels}, repeat=${repeat}, vector=${vector},
            datatype=${ None if datatype == 'stated' else repr(str(datatype)) },
            recording_rate=${recording_rate} or None, sample_rate=${sample_rate} or None,
            center_offset=${center_offset}, mirror=${mirror})

documentation: |-
    Plays a multi-channel recording of complex samples, as fast as the flowgraph takes them.

    Recording: SigMF (a .sigmf-meta or .sigmf-data file, a collection or an archive), an I/Q WAV file, a File Meta Sink's file, raw samples, or a named pipe.
    Channels: must be as many as the recording has.
    Recording Rate: in Hz, for a raw file; 0 takes the rate that the file gives.
    Resample To: the rate of the output in Hz, such as the link's; 0 plays the samples as they are.
    Center Offset: how far above the recording's centre the signal lies, in Hz. It is moved to the centre.

file_format: 1
