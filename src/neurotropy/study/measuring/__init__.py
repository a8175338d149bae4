"""A plan's recordings to a `Cohort`. Each is one ``task``, which ``scheduling`` finds cached or has computed."""
