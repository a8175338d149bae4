"""One person over time: samples as they arrive, to values as they fall due, to alarms and a local page.

Start at `watch`, which `monitor` (for Python) and `session` (for the command) both drive. A `follower` cleans and
measures excerpts of one signal with the study's own code. `feeds` and `lsl` bring samples in and `saving` writes them
out. A `board` holds what the page shows, for a session or a `review`, and `server` hands that to the browser.
"""
