"""GNU Radio blocks. Each loads on first use, so this file must not import GNU Radio."""

# The module of this folder that holds each public block.
BLOCKS: dict[str, str] = {
    "mapper": "mapping",
    "demapper": "mapping",
    "ppn_synthesis": "ppn",
    "ppn_analysis": "ppn",
    "fs_synthesis": "spreading",
    "fs_analysis": "spreading",
    "ofdm_modulator": "ofdm",
    "ofdm_receiver": "ofdm",
    "mimo_channel": "channel",
    "channel_estimator": "estimator",
    "equalizer": "equalizers",
    "two_stage_equalizer": "equalizers",
    "overlap_save_equalizer": "equalizers",
    "precoder": "precoder",
    "access_point": "access_point",
    "fronthaul_sink": "fronthaul",
    "sounding_source": "sounding",
    "packet_transmitter": "transmitter",
    "packet_receiver": "receiver",
    "link_monitor": "link_monitor",
    "packet_file_sink": "file_sink",
    "sigmf_source": "recording",
    "sigmf_sink": "recording",
}
