site_name: osud-env
strict: true
use_directory_urls: false # so that the site also opens from the disk
exclude_docs: "*.py"
hooks: [docs/site.py]
theme:
  name: material
  font: false # no requests to other hosts
  features: [content.code.copy, navigation.footer]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
nav:
  - Start: index.md
  - Guides:
      - bounds.md
      - wrong-model.md
      - ranks.md
      - beyond-the-mean.md
      - debugging.md
      - estimators.md
      - decisions.md
  - Reference:
      - environment.md
      - trainers.md
      - training.md
      - jax.md
      - scoring.md
      - checkup.md
      - benchmark.md
      - results.md
      - data.md
      - theory.md
      - speed.md
      - glossary.md
      - api.md
  - changelog.md
  - architecture.md
  - contributing.md
