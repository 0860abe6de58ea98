"""Reads MATPOWER's .m and .mat files, and writes .m files."""
