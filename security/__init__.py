"""A planner's study: limits, criteria, transfers, reserves, remedies and the hours of a profile."""
