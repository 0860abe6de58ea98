"""Holds the settings and results of Kisengeu, Nyakoe and Muriithi, on the IEEE 14-bus system."""

OUTAGES = [1, 5]  # lines 1-2 and 2-5, as rows of case14
HEAVIEST = 1.4
VM_MIN = 0.95
FVSI_THRESHOLD = 0.15
FRACTIONS = (0.05, 0.2)
ZIP_BUS = 14
# It prices only these two buses, at 12 and 15 $/MWh. We take the others to be residential.
CLASSES = {3: "industrial", 9: "municipal"}

# Table 2.
BUSES = {
    **dict.fromkeys((1.05, 1.1, 1.15), (9,)),
    1.2: (2, 9, 13),
    **dict.fromkeys((1.25, 1.3), (2, 6, 9, 13)),
    **dict.fromkeys((1.35, 1.4), (2, 4, 6, 9, 10, 11, 12, 13, 14)),
}
# Table 3: the MW that ABC-PSO keeps at buses 1 to 14.
KEPT_MW = (0, 20.45, 67.49, 41.63, 7.6, 11.2, 0, 0, 26.08, 9, 3.5, 6.1, 13.5, 14.9)
# Shares of the base load, 259 MW. Its ABC and PSO are hybrids with a neural network, quoted from other work.
KEPT_PCT = {"abc_pso": 85.5, "abc": 84.03, "pso": 80.96, "ga": 77.04}
KEPT_PCT_WITHOUT_PRIORITIES = 85.02
SAVING_PER_MWH = 5.2
RECOVERY_PCT = 99.32
RELAY_SHED_PCT = 15.0
VM_AFTER = 0.9908  # the lowest voltage once its relays have tripped
MARGIN = 2.375
ZIP_GAIN_PCT = 8.7
