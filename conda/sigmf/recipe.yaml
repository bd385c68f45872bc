# SPDX-License-Identifier: GPL-3.0-or-later
# A conda package cannot depend on PyPI, so this one makes gr-oqam's recipe whole by itself.
context:
  version: "1.14.0"

package:
  name: sigmf
  version: ${{ version }}

build:
  noarch: python
  script:
    content: ${{ PYTHON }} -m pip install --no-deps sigmf==${{ version }}
    env:
      PIP_NO_INDEX: "0"
  python:
    entry_points:
      - sigmf_convert = sigmf.convert.__main__:main
      - sigmf_validate = sigmf.validate:main

requirements:
  host:
    - python 3.10.*
    - pip
  run:
    - python >=3.10
    - defusedxml
    - jsonschema
    - numpy

tests:
  - python:
      imports:
        - sigmf
      python_version: 3.10.*

about:
  summary: Reads and writes SigMF recordings
  repository: https://github.com/sigmf/sigmf-python
  license: LGPL-3.0-or-later
