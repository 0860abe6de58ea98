"""Keeps a data set on disk: its shards, its manifest and what identifies it."""
