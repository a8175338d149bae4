"""Study files, the plan of work, the runner and the results folder."""
