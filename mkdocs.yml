# The manual as a site that needs no network, to build or to read: ./run dev mkdocs build
site_name: Greybox Exchange
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  # The highlighter would be fetched from another host.
  highlightjs: false
extra_css: [site/style.css]
hooks: [docs/site/outside_links.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Start here:
      - how-it-works.md
      - tutorials/operator.md
      - tutorials/vendor.md
      - tutorials/pipeline.md
      - glossary.md
  - Operators:
      - operator.md
      - networks.md
      - dynamics.md
      - hvdc.md
      - console.md
      - screening.md
      - compliance.md
      - terminal.md
  - Vendors:
      - vendor.md
      - models.md
      - scans.md
      - measurement.md
      - kit.md
  - Trust:
      - privacy.md
      - data.md
      - method.md
      - fitting.md
      - accuracy.md
      - performance.md
  - Administrators:
      - deployment.md
      - security.md
  - Programmers:
      - python.md
      - commands.md
      - api.md
      - formats.md
      - architecture.md
