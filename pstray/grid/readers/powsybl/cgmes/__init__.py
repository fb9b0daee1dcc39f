"""CGMES: a scan of the profiles, beside pypowsybl's import of them."""
