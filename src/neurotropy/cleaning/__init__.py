"""A `Source` in, a `CleanSignal` out: stretches without gaps, which are filtered as they are read; and their epochs.

Start at `pipeline.clean`, which applies the modules of `steps/` in order. `epochs` then lays windows over the result.
"""
