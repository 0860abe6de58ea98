"""Outages: the lists that name them, what each does to the grid, and the margins that they leave."""
