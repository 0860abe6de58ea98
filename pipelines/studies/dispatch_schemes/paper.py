"""Holds the figures of Nakawiro and Erlich, by our names for their schemes ACO #1, #2 and #3.

They are from tables I to IV of "A Hybrid Method for Voltage Stability Constrained Optimal Reactive Power Dispatch".
It numbers its devices T1 to T4 and C1 to C8. They are taken to be in the order of the case and of its table A.II.
"""

TAPS = [f"tap_branch{row}" for row in (11, 12, 15, 36)]
BANKS = [f"bank_bus{bus}" for bus in (15, 16, 17, 18, 20, 23, 25, 30)]

TAP_OPERATIONS = {
    "total": (19, 15, 10, 28),
    "loss": (165, 213, 296, 311),
    "switching": (9, 17, 4, 2),
}
BANK_OPERATIONS = {
    "total": (82, 75, 58, 90, 128, 156, 119, 137),
    "loss": (463, 242, 243, 151, 244, 207, 392, 155),
    "switching": (52, 67, 67, 48, 64, 75, 72, 67),
}
LOSS_COST_BEFORE = 6991.3541  # $ a day
LOSS_COST = {"total": 4882.1512, "loss": 4678.2525, "switching": 7409.7361}
CPU_SECONDS = {"total": 96.6507, "loss": 96.2752, "switching": 57.7555}  # for one interval
