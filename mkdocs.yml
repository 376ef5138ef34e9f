# `make docs` fills docs_dir, and then builds this.
site_name: sar-drivers
docs_dir: build/pages
site_dir: build/site
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false  # which the pages would load from another host
plugins:
  - search
validation:
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
  omitted_files: warn
nav:
  - README.md
  - Tasks:
      - docs/look.md
      - docs/views-and-maps.md
      - docs/maps.md
      - docs/dates.md
      - docs/interferogram.md
      - docs/coregister.md
      - docs/cloud.md
      - docs/archive.md
      - docs/qgis.md
      - docs/xarray.md
  - Reference:
      - docs/glossary.md
      - docs/reference/commands.md
      - docs/reference/python.md
      - docs/reference/gdal.md
      - docs/reference/views.md
      - docs/reference/geolocation.md
      - docs/reference/methods.md
      - docs/reference/phase.md
      - docs/reference/real-pixels.md
      - docs/reference/dems.md
      - docs/reference/remote.md
      - docs/reference/files.md
      - docs/reference/limits.md
      - docs/windows.md
      - docs/qgis-administration.md
      - docs/benchmarks.md
  - Missions:
      - docs/reference/formats.md
      - docs/reference/formats/cosmo.md
      - docs/reference/formats/terrasar.md
      - docs/reference/formats/iceye.md
      - docs/reference/formats/capella.md
      - docs/reference/formats/sicd.md
      - docs/reference/formats/opera.md
  - Development:
      - CONTRIBUTING.md
      - docs/development/architecture.md
      - docs/development/adding-a-format.md
