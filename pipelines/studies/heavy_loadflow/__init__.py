"""Studies the power flow at heavy load."""
