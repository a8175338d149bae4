"""One model: `fitting` learns it, `trained` applies it to recordings, and `portable` makes plain arrays of it."""
