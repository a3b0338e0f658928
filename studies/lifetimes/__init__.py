"""From field data to samples of durations, and the likelihood of a law given one."""
