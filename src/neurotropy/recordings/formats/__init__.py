"""A path in, `stream.Stream`s out: the file's contents as stored. Start at `registry.py`, which names each reader."""
