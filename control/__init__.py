"""Control problems: their variables, objectives and constraints."""

__all__: list[str] = []
