# SPDX-License-Identifier: GPL-3.0-or-later
name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  debian:
    runs-on: ubuntu-latest
    container: debian:12
    timeout-minutes: 30
    steps:
      - name: Install git
        run: apt-get update -qq && apt-get install -y -qq --no-install-recommends ca-certificates git
      - uses: actions/checkout@v4
      - name: Trust the checkout, which another user owns inside the container
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - name: Install, build and test
        run: scripts/test --all
