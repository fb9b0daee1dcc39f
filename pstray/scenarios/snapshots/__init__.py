"""Grid files, one for each hour, set against the grid of the study."""
