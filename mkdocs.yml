site_name: mam-mdao
site_description: The cheapest metal 3D-printed part that holds
strict: true
use_directory_urls: false  # so that the site also opens from the file system
hooks: [docs/site_layout.py]
watch: [README.md, CHANGELOG.md, examples]
exclude_docs: |
  /*.py
  /paper/
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: mkdocs
  navigation_depth: 3
  highlightjs: false  # it would be loaded from the network; Pygments colours the code instead
extra_css: [docs/site.css]

markdown_extensions:
  - toc: { permalink: true }
  - codehilite: { noclasses: true, guess_lang: false }

nav:
  - Start:
      - Overview: README.md
      - docs/installing.md
      - Tutorial: docs/tutorial.md
      - examples/README.md
  - Cases:
      - docs/case-file.md
      - docs/loads.md
      - docs/joints.md
      - docs/laser.md
      - docs/calibration.md
      - docs/disciplines.md
  - Running:
      - docs/commands.md
      - docs/sweeps.md
      - docs/python.md
      - docs/mpi.md
      - docs/verdict.md
      - docs/results.md
  - Methods:
      - docs/model.md
      - docs/printable.md
      - docs/polishing.md
      - docs/paper.md
      - docs/performance.md
  - Reference:
      - docs/keys.md
      - docs/api.md
      - CHANGELOG.md
      - docs/architecture.md
      - docs/contributing.md
