site_name: genefpsc
site_description: Subspace clustering for gene expression
use_directory_urls: false # so that site/index.html opens without a server
exclude_docs: |
  _site/
  *.py
  __pycache__/
hooks: [docs/_site/hooks.py, docs/_site/equations.py]
extra_css: [site.css]

theme:
  name: material
  font: false
  palette: { primary: teal }
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            extensions: [docs/_site/docstrings.py]
            filters: public
            members_order: __all__
            separate_signature: true
            show_root_heading: true
            show_root_members_full_path: true
            show_source: false

validation:
  nav: { omitted_files: warn }
  links: { anchors: warn, unrecognized_links: warn }

nav:
  - Start: index.md
  - Tutorials:
      - tutorials/1-first-steps.md
      - tutorials/2-subtyping-a-cohort.md
      - tutorials/3-single-cells.md
      - tutorials/4-published-method.md
      - tutorials/5-parking.md
  - Your data:
      - input-formats.md
      - values.md
      - r.md
      - parking.md
  - Running it:
      - cli.md
      - parameters.md
      - batches.md
      - layers.md
      - scale.md
  - The result:
      - report.md
      - interpreting.md
      - number-of-clusters.md
      - conditions.md
      - names.md
      - plots.md
      - validation.md
      - limits.md
  - The method:
      - method.md
      - algorithm.md
      - published-method.md
  - Measurements:
      - benchmarks.md
      - accuracy.md
      - reproduction.md
  - Reference:
      - api.md
      - stored-results.md
      - datasets.md
      - changelog.md
      - contributing.md
