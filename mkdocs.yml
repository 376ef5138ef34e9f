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
