"""A surrogate's errors, its safe bound and its domain."""
