"""The commands. Only this package knows Hydra and MLflow."""

__all__: list[str] = []
