site_name: odxcorr
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - Tutorials:
      - tutorials/campaign.md
      - tutorials/sensitivity.md
      - tutorials/engines.md
      - tutorials/real-data.md
      - tutorials/calibration.md
      - tutorials/window.md
      - tutorials/forecast.md
      - tutorials/own-models.md
  - Reference:
      - scenario.md
      - commands.md
      - library.md
      - python.md
      - arguments.md
      - diagnostics.md
      - datasets.md
      - formats.md
      - studies.md
  - Methods:
      - probability.md
      - outlook.md
      - operations.md
      - method.md
      - papers.md
      - validation.md
      - performance.md
  - contributing.md
