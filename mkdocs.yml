site_name: neurotropy
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Overview: index.md
  - A first study: first-study.md
  - Choosing measures and lengths: choosing.md
  - Presets and examples: presets.md
  - Recordings:
      - File formats: formats.md
      - The sheet: sheet.md
      - Cleaning and epochs: cleaning.md
  - Analysis:
      - Statistics: statistics.md
      - Prediction: prediction.md
      - Evidence fusion: fusion.md
      - Heartbeats: heartbeats.md
      - Heart-rate complexity: heart-rate.md
  - Checks: checks.md
  - One person, live: live.md
  - Results: results.md
  - Large studies and clusters: clusters.md
  - Methods and departures: methods.md
  - Other libraries: peers.md
  - Benchmarks: benchmarks.md
  - Reference:
      - Measures: measures.md
      - Study settings: settings.md
      - Command line: commands.md
      - Problem codes: problems.md
      - Python API: api.md
  - For maintainers: maintainers.md
