"""Fits a feedforward network with one of four trainers, for any family of models."""
