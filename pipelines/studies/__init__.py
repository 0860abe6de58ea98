"""Has a folder for each published study, named as its `experiment`."""
