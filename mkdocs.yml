site_name: neurotropy
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Overview: index.md
  - Tutorial: first-study.md
  - Get recordings in:
      - File formats: formats.md
      - The sheet: sheet.md
      - Cleaning and epochs: cleaning.md
  - Measure:
      - Choosing measures: choosing.md
      - Presets and examples: presets.md
      - In Python and notebooks: python.md
      - Heartbeats: heartbeats.md
      - Heart-rate complexity: heart-rate.md
  - Compare and predict:
      - Statistics: statistics.md
      - What else could explain a finding: checks.md
      - Prediction: prediction.md
      - Evidence fusion: fusion.md
  - Watch one person: live.md
  - Scale up: clusters.md
  - Check a number:
      - Methods and departures: methods.md
      - Other libraries: peers.md
      - Benchmarks: benchmarks.md
  - Reference:
      - Measures: measures.md
      - Study settings: settings.md
      - Command line: commands.md
      - Results: results.md
      - Problem codes: problems.md
      - Python API: api.md
      - Upgrading: upgrading.md
  - For maintainers: maintainers.md
