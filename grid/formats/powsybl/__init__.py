"""Reads CGMES, XIIDM and UCTE, which pypowsybl opens."""
