# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_packet_file_sink
label: OQAM Packet File Sink
flags: [python]

parameters:
-   id: folder
    label: Folder
    dtype: dir_select
    default: received
-   id: users
    label: Users
    dtype: int
    default: '1'
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']

inputs:
-   id: pdus
    domain: message

asserts:
- ${ len(folder) > 0 }
- ${ 1 <= users <= 8 }

templates:
    imports: from gnuradio import oqam
    make: oqam.packet_file_sink(${folder}, ${users}, overwrite=${overwrite})

documentation: |-
    Puts the PDUs of OQAM Packet Receiver back into files: user0.bin, user1.bin, ... in Folder, which is made if need be.

    A file appears when it is whole. One with bytes missing is kept with the suffix .partial, and zeros in the gaps, when the flowgraph ends.

    Overwrite: without it, the flowgraph refuses to start if one of the files exists.

file_format: 1
