"""A module per published study, named as its `experiment`."""
