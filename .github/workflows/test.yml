# Checked with actionlint, and not yet run.
name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    steps:
      - name: Keep the files' line ends
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install make
        if: runner.os == 'Windows'
        run: choco install make --yes --no-progress
      # Where CI is set, a test fails if it lacks a system GDAL, QGIS or the real files. Here it should skip.
      - name: Test
        run: env -u CI make test PYTHON=python
