"""Ranks candidates under constraints, without a penalty weight to tune."""

import numpy as np


def adaptive_penalty(objective: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """Return Tessema and Yen's (2006) fitness of each candidate. Lower is better.

    With f the objective and v the mean violation, both scaled to [0, 1] over the population, and r the
    feasible share: v if r = 0, and otherwise sqrt(f^2 + v^2) + (1 - r) v + r f [v > 0].
    """
    worst = violation.max(axis=0)
    v = violation @ (1 / np.where(worst > 0, worst, 1.0)) / max(len(worst), 1)
    infeasible = v > 0
    r = 1 - np.count_nonzero(infeasible) / len(v)
    if r == 0:
        return v
    best = objective.min()
    f = (objective - best) / (objective.max() - best or 1.0)
    return np.hypot(f, v) + (1 - r) * v + r * f * infeasible


def feasibility_first(objective: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """Return the candidates' indices from best to worst, with ties in their given order.

    Feasible candidates come first, by objective; then infeasible ones, by penalised fitness; then those that
    could not be evaluated, by what is known of their violation.
    """
    tier, total = standing(objective, violation)
    score = np.where(tier == 0, objective, total)
    if (tier == 1).any():
        known = tier < 2
        score[tier == 1] = adaptive_penalty(objective[known], violation[known])[tier[known] == 1]
    return np.lexsort((score, tier))


def improves(new: tuple[np.ndarray, np.ndarray], old: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Tell, row by row, whether evaluation `new` beats `old`: by tier, then total violation, then objective."""
    (tier, total) = standing(*new)
    (old_tier, old_total) = standing(*old)
    return (tier < old_tier) | (tier == old_tier) & ((total < old_total) | (total == old_total) & (new[0] < old[0]))


def best_of(objective: np.ndarray, violation: np.ndarray) -> int:
    """Return the row that no other improves on."""
    tier, total = standing(objective, violation)
    return int(np.lexsort((objective, total, tier))[0])


def standing(objective: np.ndarray, violation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each candidate's tier (0 feasible, 1 infeasible, 2 not evaluated) and its total known violation."""
    total = violation.sum(axis=1)
    unknown = ~np.isfinite(objective + total)
    if unknown.any():
        total = np.where(np.isnan(violation).all(axis=1), np.inf, np.nansum(violation, axis=1))
    return np.where(unknown, 2, total > 0), total
