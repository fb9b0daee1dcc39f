"""Problem (7) as data, stated once: controls, limits, margins and tolerances."""
