"""Arrays in, arrays out: the filter bank and every measure of a sampled signal.

A measure takes (..., time) and gives a value for each row, or NaN with a reason. Read `rows` and `flags` first, which
every measure goes through, and then `lempel_ziv` as a short example. The families:

- intensity: `bank`, `bank_design`, `demodulation`, `envelope`, `intensity`, `activation`
- entropy: `templates` over `matching`, `fuzzy`, `ordinal`, `multiscale`, `wavelet`, `lempel_ziv`
- dynamics: `chaos`, `fractal`
- for any of those: `broken` pools a series with breaks, and `surrogates` makes copies with its spectrum
- at the bedside: `spectral`, `coupling`, and over the guard in `isoelectric`: `recovery`, `suppression`, `amplitude`,
  `discharges`
"""
