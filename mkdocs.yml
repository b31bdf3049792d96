site_name: napari-conicfit
strict: true
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [scripts/site_hooks.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, src]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/nuclei.md
      - tutorials/folder.md
      - tutorials/organs.md
      - tutorials/cells.md
  - Guides:
      - install.md
      - studies.md
      - finding.md
      - annotating.md
      - volumes.md
      - masks.md
      - patients.md
      - measuring.md
      - tracks.md
      - projects.md
      - scripting.md
  - Reference:
      - columns.md
      - files.md
      - command-line.md
      - api.md
  - Methods and figures:
      - methods.md
      - papers.md
      - accuracy.md
      - performance.md
  - Project:
      - changelog.md
      - contributing.md
      - architecture.md
      - training.md
