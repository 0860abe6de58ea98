"""Compares four trainers."""
