name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      # The radio tests import the system's SoapySDR bindings, which load only in the system's version of
      # Python. That is 3.11 on Debian 12, and on no Ubuntu runner.
      image: python:3.11-bookworm
      # Tests check that no process outlives a run, so something must reap orphans.
      options: --init --shm-size 1g
    steps:
      - uses: actions/checkout@v6
        with:
          # Tests unpack the first release from the history.
          fetch-depth: 0
          persist-credentials: false
      - name: Let git read a checkout that belongs to the runner's user
        run: git config --global --add safe.directory '*'
      - run: .ci/run
