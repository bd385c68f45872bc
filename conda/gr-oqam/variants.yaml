# SPDX-License-Identifier: GPL-3.0-or-later
# What conda-forge's own pinning would supply. The Python must be one that has a GNU Radio.
python:
  - "3.10"
c_stdlib:
  - if: linux
    then: sysroot
    else: macosx_deployment_target
c_stdlib_version:
  - if: linux
    then: "2.28"
    else: "11.0"
