"""The page in the browser.

In: courses, alarms and sources. Out: JSON, and the files in ``static``, which draw it. Start at `board`, which holds
all that is shown; `trends` and `traces` fit it to a screen, and `server` hands it over.
"""
