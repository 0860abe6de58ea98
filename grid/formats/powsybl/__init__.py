"""CGMES, XIIDM and UCTE, which pypowsybl opens."""
