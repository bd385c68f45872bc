id: oqam_packet_receiver
label: OQAM Packet Receiver
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: oqam_link_0
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
-   id: users
    label: Users
    dtype: int
    default: '1'
-   id: method
    label: Equalizer
    dtype: enum
    default: fast_convolution
    options: [fast_convolution]
    option_labels: [Fast convolution]
-   id: vector
    label: Inputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A port each, One vector stream]
    hide: part
-   id: constellations
    label: Constellations
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part

inputs:
-   label: ant
    domain: stream
    dtype: complex
    vlen: ${ antennas if vector else 1 }
    multiplicity: ${ 1 if vector else antennas }

outputs:
-   label: qam
    domain: stream
    dtype: complex
    multiplicity: ${ users }
    hide: ${ not constellations }
-   id: pdus
    domain: message
    optional: true
-   id: reports
    domain: message
    optional: true

asserts:
- ${ isinstance(link, oqam.Link) }
- ${ 1 <= users <= 8 }
- ${ users <= antennas <= 128 }

templates:
    imports: from gnuradio import oqam
    make: |-
        oqam.packet_receiver(
            ${link},
            ${antennas},
            ${users},
            method='${method}',
            vector=${vector},
            constellations=${constellations},
        )

documentation: |-
    Finds frames in the antennas' samples, estimates each user's timing, frequency and channel, separates the users and decodes their packets.

    pdus: each good packet. The metadata holds user, sequence, offset (bytes into the file), last, start (sample), sinr_db, frequency_offset (Hz) and power_db (dBFS).
    reports: that dictionary alone, for each user heard in each frame. A damaged packet appears only here, with "damaged" true.
    qam: with Constellations, each user's equalized points, for a QT GUI Constellation Sink. A user who was not heard in a frame gets zeros.

    Users: listens for users 0 to Users - 1.
    Inputs: one vector stream is faster for many antennas.

file_format: 1
