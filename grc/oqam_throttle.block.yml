# SPDX-License-Identifier: GPL-3.0-or-later
id: oqam_throttle
label: OQAM Throttle
flags: [python, throttle]

parameters:
-   id: type
    label: Type
    dtype: enum
    options: [complex, byte]
    option_attributes:
        size: [8, 1]
    hide: part
-   id: rate
    label: Items a Second
    dtype: real
    default: 1e6
-   id: vlen
    label: Vector Length
    dtype: int
    default: '1'
    hide: ${ 'part' if vlen == 1 else 'none' }

inputs:
-   domain: stream
    dtype: ${ type }
    vlen: ${ vlen }

outputs:
-   domain: stream
    dtype: ${ type }
    vlen: ${ vlen }

asserts:
- ${ rate > 0 and vlen >= 1 }

templates:
    imports: from gnuradio import blocks
    make: blocks.throttle(${type.size} * (${vlen}), ${rate})
    callbacks:
    - set_sample_rate(${rate})

documentation: |-
    GNU Radio's own throttle, which paces a simulation. GRC's entry for it is deprecated in later 3.10 releases, and its replacement is missing from 3.10.5. This one suits both.

file_format: 1
