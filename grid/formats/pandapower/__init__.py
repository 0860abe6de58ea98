"""Reads pandapower nets, live or as JSON, and edits their JSON."""
