"""Studies line indices in an optimal power flow."""
