"""States the optimal power flow (OPF) model that `dispatch`, `opf` and `shed` share. Start reading at `build.py`."""
