"""Reads and edits PSS/E RAW and RAWX files."""
