# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_waveform
label: OQAM Waveform
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: subcarriers
    label: Subcarriers
    dtype: int
    default: '256'
-   id: prototype
    label: Prototype
    dtype: enum
    default: phydyas
    options: [phydyas, npr1, hermite, custom]
    option_labels: [PHYDYAS, NPR1 (short), Hermite, Own taps]
-   id: overlap
    label: Overlap
    dtype: int
    default: '4'
    hide: ${ 'none' if prototype in ('phydyas', 'hermite') else 'all' }
-   id: taps
    label: Taps
    dtype: raw
    default: '[]'
    hide: ${ 'part' if prototype == 'custom' else 'all' }
-   id: band
    label: Active Subcarriers
    dtype: enum
    default: guarded
    options: [guarded, all, list]
    option_labels: ['Middle 3/4, without DC', All, Own list]
-   id: active
    label: Indices
    dtype: raw
    default: range(1, 49)
    hide: ${ 'none' if band == 'list' else 'all' }
-   id: cmt
    label: Signal
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [OQAM, CMT]
    hide: ${ 'none' if cmt else 'part' }

value: >-
    ${ oqam.Waveform(subcarriers, taps if prototype == 'custom' else prototype,
    overlap if prototype in ('phydyas', 'hermite') else None,
    active=active if band == 'list' else None if band == 'all' else
    [*range(-(subcarriers * 3 // 8), 0), *range(1, subcarriers * 3 // 8 + 1)], cmt=cmt) }

asserts:
- ${ 8 <= subcarriers <= 8192 }
- ${ subcarriers % 4 == 0 }

templates:
    imports: from gnuradio import oqam
    # Keywords are quoted: GRC would take one that is also a variable's ID for a dependency.
    var_make: |-
        self.${id} = ${id} = oqam.Waveform(
            ${subcarriers},
        % if prototype == 'custom':
            (${taps}),
        % elif prototype == 'npr1':
            'npr1',
        % else:
            '${prototype}',
            ${overlap},
        % endif
            **{
        % if band == 'guarded':
                'active': [*range(-(${subcarriers} * 3 // 8), 0), *range(1, ${subcarriers} * 3 // 8 + 1)],
        % elif band == 'list':
                'active': (${active}),
        % endif
                'cmt': ${cmt},
            },
        )

documentation: |-
    The FBMC/OQAM waveform. Give this block's ID to the blocks that need one, and to OQAM Link.

    Subcarriers: M, a multiple of 4 from 8 to 8192.
    Prototype: the pulse. Own taps are real, and symmetric about the middle one.
    Overlap: K, the length of the pulse in units of M samples. NPR1 has 1.
    Indices: subcarriers in FFT order; -1 is the one below DC.
    Signal: CMT (cosine-modulated multitone) lies half a subcarrier higher than OQAM. OQAM Link does not take it.

    The waveform cannot change while the flowgraph runs.

file_format: 1
