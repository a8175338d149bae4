"""Arrays in, arrays out: the filter bank and every measure of a sampled signal.

A measure takes (..., time) and gives a value for each row, or NaN with a reason. Read ``rows`` and ``flags`` first,
which every measure goes through, and then ``entropy.lempel_ziv`` as a short example. For any measure, ``broken`` pools
a series with breaks, and ``surrogates`` makes copies with its spectrum.
"""
