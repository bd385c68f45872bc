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

outputs:
-   label: out
    domain: stream
    dtype: complex
    vlen: ${ channels if vector else 1 }
    multiplicity: ${ 1 if vector else channels }

asserts:
- ${ len(path) > 0 }
- ${ 1 <= channels <= 1024 }

templates:
    imports: from gnuradio import oqam
    make: oqam.sigmf_source(${path}, ${channels}, repeat=${repeat}, vector=${vector})

documentation: |-
    Plays a multi-channel SigMF recording of complex samples, as fast as the flowgraph takes them.

    Recording: a .sigmf-meta or .sigmf-data file, a .sigmf-collection, or a .sigmf archive.
    Channels: must be as many as the recording has.

file_format: 1
