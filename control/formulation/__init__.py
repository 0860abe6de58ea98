"""The optimal power flow (OPF) model that `dispatch`, `opf` and `shed` share. `build.py` is its table of contents."""
