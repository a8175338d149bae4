"""Where a session's values go beside the page.

In: what fell due. Out: a results `folder` with the `raw_signal`, and LSL `outlets`. Start at `folder`.
"""
