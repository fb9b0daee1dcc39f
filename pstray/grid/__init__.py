"""The network, its sensitivities, and one reader for each format."""
