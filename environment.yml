# SPDX-License-Identifier: GPL-3.0-or-later
# GNU Radio, and all that gr-oqam needs to build and run. Activate it, then run scripts/setup.
# That script reads this list too, so keep to one package a line.
name: gr-oqam
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  - gnuradio-core=3.10
  - gnuradio-grc
  - gnuradio-qtgui
  - gnuradio-uhd
  - gnuradio-zeromq
  # GNU Radio's Qt sinks are for Qt 5, but accept this version's later builds, which are for Qt 6.
  - qwt=6.3.0=*_0

  - cmake>=3.20
  - cxx-compiler
  - fftw
  - libhwy>=1.0.3
  - ninja
  - pip
  - pkg-config
  - pybind11>=2.12
  - scikit-build-core>=0.10

  - h5py>=3.6
  - loky>=3.3
  - matplotlib-base>=3.5
  - numpy>=1.21
  - pillow>=9.1
  - pyzmq>=22
  - scipy>=1.8
  - soxr-python>=0.3
  - threadpoolctl>=3
  - tomli>=2
  - tqdm>=4.60
  - pip:
      - sigmf>=1.2
