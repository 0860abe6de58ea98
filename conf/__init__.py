"""The default configuration, which Hydra finds as pkg://nosepoint.conf."""
