"""The adaptive beat detector. Start at `detector`, which takes a stream a step at a time.

`bands` prepares a window, without the spikes of `pacing`. In it a `tracker` weighs each sample against the learnt
`shapes`, and lets the `rhythm` choose. `credibility` says whether that is a heart, `peaks` places each R peak, and
`silence` accounts for lost time.
"""
