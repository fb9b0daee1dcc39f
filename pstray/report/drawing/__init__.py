"""The look of the figures, and the geometry that they need. It knows nothing of results."""
