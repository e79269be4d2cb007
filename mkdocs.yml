site_name: geocvr
site_description: Tell idle taxis where to wait
use_directory_urls: false
exclude_docs: "*.py"
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
extra_css: [style.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/docstrings.py]
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/analyst.md
      - tutorials/planner.md
      - tutorials/researcher.md
      - tutorials/developer.md
  - Inputs:
      - roads.md
      - data.md
      - travel-times.md
      - columns.md
      - scenarios.md
  - Running:
      - simulation.md
      - pooling.md
      - electric.md
      - bookings.md
      - policies.md
      - studies.md
      - planning.md
      - dispatch.md
      - service.md
      - sites.md
      - agents.md
  - Outputs:
      - results.md
      - maps.md
  - Reference:
      - python.md
      - cli.md
  - Background:
      - method.md
      - paper.md
      - performance.md
  - Maintainers:
      - architecture.md
      - formats.md
