# SPDX-License-Identifier: GPL-3.0-or-later
title: gr-oqam
version: 0.2.0
brief: Multi-antenna FBMC/OQAM radio links for GNU Radio
tags:
  - sdr
  - fbmc
  - oqam
  - mimo
  - multicarrier
  - ldpc
author:
  - The gr-oqam contributors
copyright_owner:
  - The gr-oqam contributors
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
repo:
website:
description: |-
  gr-oqam provides FBMC/OQAM filter banks, multi-user MIMO equalizers and precoders, a channel
  simulator, and a packet link with a convolutional code or the LDPC code of 5G NR.

  In the uplink, an antenna array estimates the channels of up to 8 unsynchronised users and
  separates their packets. In the cell-free downlink, distributed access points precode for the
  users together. There are blocks for the USRP X310 and N310, but nothing has run on a radio.
file_format: 1
