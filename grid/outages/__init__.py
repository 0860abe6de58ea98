"""Runs contingency analysis: which elements go out, what that does to the grid, and which margins it leaves.

An outage and a contingency are the same thing here: the loss of one element, or of several at once.

- `contingencies` defines a contingency and a list of them.
- `lists` reads a user's list, with `table_file`, `con_file`, `contab` and `list_builder`.
- `islanding` finds the buses that keep their supply after a contingency.
- `post_contingency` solves operating points after contingencies.
- `screening` shows by one power flow that a contingency is not the worst.
- `sweep` runs all of this for many operating points, and `results` holds what it finds.
"""
