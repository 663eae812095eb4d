# Build the manual with:  pip install -e ".[docs]" && mkdocs build
site_name: cellmip
strict: true
# This folder has only the style sheet. The hook adds the pages from where they stand in the repository.
docs_dir: docs/tools/theme
site_dir: build/site
use_directory_urls: false
hooks: [docs/tools/site_hooks.py]
watch: [README.md, docs, models]
extra_css: [manual.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: { primary: blue grey }
  features: [content.code.copy, navigation.footer, navigation.indexes, search.highlight]

plugins:
  - search: { separator: '[\s,.:;!=\[\]()"/]+' }
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            merge_init_into_class: true
            separate_signature: true
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }

markdown_extensions:
  - md_in_html
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 3 }

nav:
  - Home: README.md
  - Getting started:
      - Analysts: docs/analysts.md
      - Heuristic authors: docs/benchmarking.md
      - Teachers: docs/teachers.md
  - Problems:
      - Which problem is mine?: docs/problems.md
      - partition: docs/problems/partition.md
      - voids: docs/problems/voids.md
      - efficacy: docs/problems/efficacy.md
      - exceptions: docs/problems/exceptions.md
      - qap: docs/problems/qap.md
      - stochastic: docs/problems/stochastic.md
      - integrated: docs/problems/integrated.md
      - layout: docs/problems/layout.md
      - plant: docs/problems/plant.md
      - row: docs/problems/row.md
      - hall: docs/problems/hall.md
  - Course:
      - models/README.md
      - "1. The triangular model": models/triangular.md
      - "2. Lazy triangle rows": models/triangular-lazy.md
      - "3. The assignment model": models/assignment.md
      - "4. The eigenvalue bound": models/eigenvalue-bound.md
      - "5. Column generation": models/column-generation.md
      - "6. The three-index model": models/three-index.md
      - "7. The two-index model": models/two-index.md
      - "8. The quadratic model": models/quadratic.md
      - "9. McCormick": models/mccormick.md
      - "10. Kaufman-Broeckx": models/kaufman-broeckx.md
      - "11. The Gilmore-Lawler bound": models/gilmore-lawler-bound.md
      - "12. Xia-Yuan": models/xia-yuan.md
      - "13. Adams-Johnson": models/adams-johnson.md
      - "14. The doubly nonnegative bound": models/dnn-bound.md
      - "15. Naslund's approximation": models/naslund.md
      - "16. Outer approximation": models/outer-approximation.md
      - "17. The positions model": models/positions.md
      - "18. The two-level model": models/two-level.md
      - "19. The three-index model of a plant": models/plant-three-index.md
      - "20. Big-M offsets": models/big-m.md
      - "21. Betweenness": models/betweenness.md
      - "22. Positions and ways in a hall": models/aisle-network.md
  - Guides:
      - docs/studies.md
      - docs/python.md
      - docs/solvers.md
      - docs/own-formulations.md
      - docs/certificates.md
  - Reference:
      - docs/inputs.md
      - docs/command-line.md
      - API reference: docs/reference.md
      - docs/problem-data.md
      - docs/results.md
      - docs/limits.md
      - docs/glossary.md
      - docs/sources.md
      - docs/architecture.md
