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
      - tutorials/calibration.md
  - How-to guides:
      - tutorials/daily-work.md
      - tutorials/real-data.md
      - tutorials/forecast.md
      - tutorials/window.md
      - screening.md
      - tutorials/fleet.md
      - studies.md
      - tutorials/engines.md
      - library.md
      - tutorials/own-models.md
  - Reference:
      - glossary.md
      - commands.md
      - scenario.md
      - python.md
      - arguments.md
      - diagnostics.md
      - datasets.md
      - formats.md
  - Explanation:
      - method.md
      - probability.md
      - operations.md
      - outlook.md
      - fleets.md
      - search.md
      - study-methods.md
      - validation.md
      - papers.md
      - performance.md
  - contributing.md
