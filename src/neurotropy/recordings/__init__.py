"""Files in, `Source`s out: named channels of one rate in µV, with their gaps and annotations, read in any blocks.

Start at `opening.open_sources`. A reader in `formats/` gives `Stream`s as the file stores them; `choice` picks
the channels, `clock` settles the rate and the gaps, and `assembly` puts them together. `recording.read` is the public
way in, `finding` lists a folder's recordings, `selection` and `events` give the time that a study asks for, and
`beats/` reads lists of heartbeats.
"""
