"""What can be read from results: routes, turns, comparisons, appraisals and fits."""
