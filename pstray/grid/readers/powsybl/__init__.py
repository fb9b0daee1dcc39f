"""PSS/E, UCTE, CGMES and XIIDM, through pypowsybl."""
