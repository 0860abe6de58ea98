"""Declares every key once, with its type, default, unit and meaning.

The Python calls, the commands' configuration, `--help` and the manual's tables all read these declarations.
"""
