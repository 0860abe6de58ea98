"""Holds the figures of Ting, Wong and Chung.

They are from "A Hybrid Constrained Genetic Algorithm / Particle Swarm Optimisation Load Flow Algorithm". Systems are
named by their number of buses, and success is in per cent.
"""

# Tables 9 to 11, at the smallest population: system -> loading -> method -> success.
SUCCESS = {
    system: {loading: {"acga": acga, "cga_pso": hybrid} for loading, acga, hybrid in rows}
    for system, rows in {
        30: [(1.5286, 28, 100), (1.5295, 6, 32), (1.5301, 0, 52), (1.5309, 0, 4)],
        57: [(1.4078, 92, 100), (1.4082, 0, 24), (1.4086, 0, 0)],
        118: [(1.6137, 56, 100), (1.6138, 48, 92), (1.6139, 32, 48), (1.614, 0, 0)],
    }.items()
}

# Tables 3, 5 and 7: setting -> its values, and the success and mean iterations of each.
SWEPT_SYSTEM = 118
SWEPT_LOADING = 1.6
UNSWEPT = {"inertia": 0.1, "population": 8, "mutation": 0.5}  # tables 1 and 2
SWEEPS: dict[str, tuple[tuple[float, ...], ...]] = {
    "inertia": (
        (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0),
        (92, 94, 88, 76, 62, 62, 78, 66, 62, 66, 42),
        (13, 9, 14, 18, 21, 25, 28, 36, 47, 68, 91),
    ),
    "population": (
        (4, 8, 12, 16, 20, 24, 28, 32, 36, 40),
        (62, 84, 88, 94, 90, 86, 94, 90, 96, 96),
        (11.0, 11.0, 9.6, 9.8, 8.5, 9.3, 8.6, 9.0, 10.0, 8.5),
    ),
    "mutation": (
        (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0),
        (88, 88, 82, 84, 84, 82, 86, 86, 86, 94),
        (9.7, 10, 9.6, 9.7, 7.2, 6.5, 6.4, 6.3, 6.3, 6.1),
    ),
}

# Table 14.
MAX_LOADING = {
    30: {"acga": 1.5223, "cga_pso": 1.5286},
    57: {"acga": 1.4070, "cga_pso": 1.4078},
    118: {"acga": 1.6070, "cga_pso": 1.6137},
}
