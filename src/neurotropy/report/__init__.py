"""Tables in, HTML out. The report draws and words what it is given, and decides nothing.

In: a `content.StudyContent`. Out: one page that needs no network, and its figures as SVG. Start at ``study``, which
orders the ``sections``; they show ``figures``, and ``page`` turns it all into a file. ``effects`` cuts a comparison
into what one sentence or figure is about. ``beats`` and ``jitter`` are the reports of those commands.
"""
