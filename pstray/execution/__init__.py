"""Tasks, the scheduler and Ray. Nothing here knows of grids."""
