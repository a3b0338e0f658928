"""From the records of runs to results with intervals, for any engine."""
