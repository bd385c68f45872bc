# SPDX-License-Identifier: GPL-3.0-or-later
# docs/install.md has the command. tests/installs keeps this in step with pyproject.toml.
package:
  name: gr-oqam
  version: "0.2.0"

source:
  path: ../..

build:
  skip: win
  script:
    content: ${{ PYTHON }} -m pip install -v --no-deps --no-build-isolation .
    env:
      CMAKE_BUILD_PARALLEL_LEVEL: ${{ env.get("CMAKE_BUILD_PARALLEL_LEVEL", default="") }}
  python:
    entry_points:
      - oqam = gnuradio.oqam.cli:main
      - oqam-grc = gnuradio.oqam.cli.launchers:companion
      - oqam-grcc = gnuradio.oqam.cli.launchers:compiler

requirements:
  build:
    - ${{ compiler("cxx") }}
    - ${{ stdlib("c") }}
    - cmake >=3.20
    - ninja
    - pkg-config
  # The kernels link no GNU Radio library, so one build serves every release of 3.10.
  host:
    - fftw
    - libhwy >=1.0.3
    - pip
    - pybind11 >=2.12
    - python
    - scikit-build-core >=0.10
  run:
    - gnuradio-core 3.10.*
    - h5py >=3.6
    - loky >=3.3
    - matplotlib-base >=3.5
    - numpy >=1.21
    - pillow >=9.1
    - python
    - pyzmq >=22
    - scipy >=1.8
    - sigmf >=1.2
    - soxr-python >=0.3
    - threadpoolctl >=3
    - tomli >=2
    - tqdm >=4.60

tests:
  - script:
      - oqam demo
  - script:
      - oqam doctor
      - grcc -o . examples/file_to_file.grc
    requirements:
      run:
        - gnuradio-grc
    files:
      source:
        - examples/file_to_file.grc

about:
  summary: Multi-antenna FBMC/OQAM radio links for GNU Radio
  license: GPL-3.0-or-later
  license_file: LICENSE
