# SPDX-License-Identifier: GPL-3.0-or-later
# scripts/docs builds this site.
site_name: gr-oqam
site_dir: build/site
# The pages then link to each other when they are opened from a folder.
use_directory_urls: false
exclude_docs: site/*.py
hooks: [docs/site/hooks.py]
extra_css: [site/style.css]

# This theme loads nothing from the network once highlight.js is off.
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight: {noclasses: true}
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            # The source is only parsed, so the site needs neither a build nor GNU Radio.
            allow_inspection: false
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
              # The docstrings describe related arguments in one entry, as in "frames, gap".
              warn_unknown_params: false
            extensions: [docs/site/docstrings.py]
            inherited_members: true
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false

nav:
  - Overview: index.md
  - Getting started:
      - install.md
      - tutorial.md
      - examples.md
      - glossary.md
  - Using it:
      - commands.md
      - blocks.md
      - recordings.md
      - usrp.md
      - studies.md
      - own.md
  - Methods:
      - waveform.md
      - channel.md
      - receivers.md
      - precoders.md
      - link.md
      - frame.md
      - downlink.md
      - fronthaul.md
      - theory.md
  - Measurements:
      - performance.md
      - limits.md
      - results.md
      - results/two-stage.md
      - results/spreading.md
      - results/overlap-save.md
      - results/precoding.md
      - results/own.md
  - API reference:
      - api/arrays.md
      - api/link.md
      - api/theory.md
      - api/blocks.md
      - api/usrp.md
  - The project:
      - architecture.md
      - CONTRIBUTING.md
      - CHANGELOG.md
