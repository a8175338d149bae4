"""Arrays in, arrays out: the filter bank and every measure of a sampled signal.

A measure takes (..., time) and gives a value for each row, or NaN with a reason. Read `rows` and `flags` first, which
every measure goes through, and then `lempel_ziv` as a short example. The families:

- intensity: `bank`, `bank_design`, `envelope`, `intensity`, `activation`
- entropy: `templates` over `matching`, `fuzzy`, `ordinal`, `multiscale`, `wavelet`, `lempel_ziv`
- dynamics: `chaos`, `fractal`
- at the bedside: `spectral`, `coupling`, and over the guard in `isoelectric`: `recovery`, `suppression`, `amplitude`,
  `discharges`
"""
