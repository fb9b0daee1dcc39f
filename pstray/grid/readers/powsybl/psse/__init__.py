"""PSS/E: a scan of the records, beside pypowsybl's import of them."""
