"""Integrates a batch of scenarios, and judges each."""
