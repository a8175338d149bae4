"""Tables in, caveats out: what else could explain a finding.

Start at `review`, which runs every check on a study's results, and at `caveats`, which holds what they give.
An `inquiry` is one comparison or prediction; `imbalances`, `confounding`, `subjects` and `duplicates` question it.
`change` stands apart: it compares one person with their own baseline.
"""
