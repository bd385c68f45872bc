# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_sigmf_sink
label: OQAM SigMF Sink
flags: [python]

parameters:
-   id: path
    label: Recording
    dtype: file_save
    default: recording.sigmf-meta
-   id: channels
    label: Channels
    dtype: int
    default: '1'
-   id: link
    label: Link
    dtype: raw
    default: oqam_link_0
-   id: users
    label: Users
    dtype: raw
    default: "'not stored'"
    hide: ${ 'all' if link is None else 'part' if isinstance(users, (str, type(None))) else 'none' }
-   id: sample_rate
    label: Sample Rate
    dtype: raw
    default: "'as the link'"
    hide: ${ 'part' if link is not None and isinstance(sample_rate, (str, type(None))) else 'none' }
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: vector
    label: Inputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ channels if vector else 1 }
    multiplicity: ${ 1 if vector else channels }

asserts:
- ${ len(path) > 0 }
- ${ 1 <= channels <= 1024 }
- ${ link is None or isinstance(link, oqam.Link) }
- ${ isinstance(users, (str, type(None))) or 1 <= users <= 8 }
- ${ isinstance(sample_rate, (str, type(None))) or sample_rate > 0 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.sigmf_sink(
            ${path},
            ${channels},
            ${ 'None' if str(sample_rate) == repr('as the link') else sample_rate },
            link=${link},
            users=${ 'None' if str(users) == repr('not stored') else users },
            overwrite=${overwrite},
            vector=${vector},
        )

documentation: |-
    Records its inputs as one interleaved cf32_le SigMF recording. The recording appears when the inputs end or the flowgraph stops.

    Link: stored in the metadata, so that "oqam rx" can decode the recording; or None.
    Users: the number of users who send, which is also stored in the metadata.
    Overwrite: without it, the flowgraph refuses to start if the recording exists.

file_format: 1
