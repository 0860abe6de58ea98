"""Studies the accuracy of the margin surrogate."""
