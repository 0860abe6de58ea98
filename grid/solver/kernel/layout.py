"""The records that Python and the kernels share, with a legend of their fields. docs/equations.md derives them."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .vector import LANES

Records = Any  # a structured array, or one record of it


class Status(IntEnum):
    """How the power flow of a row ended."""

    SOLVED = 0
    NO_SOLUTION = 1  # continuation from a lighter load ends before this one
    ISLANDED = 2  # load or generation has no path to a slack
    FAILED = 3  # no solution was found at any load, or the row holds a value that is not finite


class LimitKind(IntEnum):
    """What ends the curve."""

    UNKNOWN = 0  # no margin was found
    SADDLE_NODE = 1
    LIMIT_INDUCED = 2
    UNBOUNDED = 3  # nothing does: the margin is infinite
    ZERO_VOLTAGE = 4  # voltage-dependent loads pull a bus down to zero without a turning point
    DEVICE_STEP = 5  # a tap changer or a switched shunt has to step, and its step leaves no solution


# A regulator's mode. At a limit, the value is the side's sign.
AT_MIN = -1.0
REGULATING = 0.0
AT_MAX = 1.0
FIXED = 2.0  # it has no range, or does not run
PROBED = 3.0  # held for one tick, to see the Jacobian's pivots without it

# A regulator's source.
GENERATORS = 0
CONVERTER = 1
SHUNT = 2

# What makes a bus a slack.
GENERATOR_SLACK = 1  # its plant holds its voltage without limits
CONVERTER_SLACK = 2
ANGLE_REFERENCE = 3  # it is a balancer, and its voltage is free, or held within reactive limits

# A lane's phase.
IDLE = 0
STARTING = 1  # Newton's method at a fixed load, for a first solution
AT_ANCHOR = 2  # back on the last accepted point, about to predict from it
CORRECTING = 3  # from a predicted point to the curve
SEEKING_NOSE = 4  # between a point before the turn and one after it
SWITCHED = 5  # a regulator has just changed its mode, exactly at its limit
PROBING = 6  # see PROBED
ADJUSTING = 7  # taps and shunts step at a fixed load

# A lane's border: the extra equation that decides the load factor.
HOLD_LOAD = 0
HOLD_UNKNOWN = 1  # one angle or voltage stays
HOLD_EVENT = 2  # one regulator's room is zero

# A task's goal.
POWER_FLOW = 0
MARGIN = 1
TRACE = 2  # in short steps, landing on every limit, and on down the lower branch
GRADIENT = 3  # of margins that have been found

_LANES = ("f8", (LANES,))  # a value for each lane
_FLOAT = "f8"
_INT = "i4"
_INDEX = "u4"  # unsigned, which spares numba a wrap-around test


def _record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


# Fixed for a grid. Each `first_*` starts a range that ends where the next record's starts; a last record closes it.

BUS = _record(
    mismatch_weight=_FLOAT,  # below 1 where rounding alone leaves a mismatch
    gs=_FLOAT,  # its shunt's conductance
    e=_FLOAT,  # e + jf is the voltage that a row starts from
    f=_FLOAT,
    light_e=_FLOAT,  # the same at a light load
    light_f=_FLOAT,
    grows=_FLOAT,  # 1 if its load grows
    negative_count=_FLOAT,  # what a negative pivot here adds to the count: 1, or -1 at a balancer
    plant=_INT,  # the regulator that its generators form, or -1
    holder=_INT,  # the regulator that holds its voltage exactly and alone, or -1
    slack=_INT,  # 0, or one of the three kinds of slack
    isolated=_INT,
    position=_INDEX,  # in the case
    first_entry=_INDEX,  # of its row of Ybus
    first_column=_INDEX,  # of its filled row
    first_upper=_INDEX,  # of its row of U
    first_fill=_INDEX,
    first_update=_INDEX,
    first_term=_INDEX,
    diagonal=_INDEX,  # the diagonal's place in its filled row
    diagonal_entry=_INDEX,  # and its entry of Ybus
)
ENTRY = _record(column=_INDEX, place=_INDEX)  # of Ybus; `place` is its position in the filled row
BRANCH = _record(
    g=_FLOAT,  # g + jb is the series admittance
    b=_FLOAT,
    charging=_FLOAT,
    cos=_FLOAT,  # of the phase shift
    sin=_FLOAT,
    usable=_INT,  # 0 at an isolated bus
    ff=_INDEX,  # its four entries of Ybus, by their row and column: from or to
    ft=_INDEX,
    tf=_INDEX,
    tt=_INDEX,
)
GENERATOR = _record(qg=_FLOAT, q_max=_FLOAT, q_min=_FLOAT, p_max=_FLOAT, p_min=_FLOAT, grows=_FLOAT, bus=_INDEX)
# Load = nominal * (z V^2 + i V + c V^exponent), for P and for Q.
LOAD_SHAPE = _record(**dict.fromkeys(["pz", "pi", "pc", "p_exponent", "qz", "qi", "qc", "q_exponent"], _FLOAT))
FIXED_LOAD = _record(
    pd=_FLOAT,  # the part of the bus's load that does not grow
    qd=_FLOAT,
    p_sign=_FLOAT,  # that of the part that does, in the case itself; 0 if it has none
    q_sign=_FLOAT,
    bus=_INDEX,
)
# Whatever holds a voltage with reactive power: a plant, a converter, or one side of a continuous shunt.
REGULATOR = _record(
    mode=_FLOAT,  # the one that a row starts in
    light_mode=_FLOAT,  # the same at a light load
    gain=_FLOAT,  # of its characteristic Q = gain (v_set - V); 0 if it is its bus's `holder`
    exponent=_FLOAT,  # its limits go with this power of its own bus's voltage
    v_set=_FLOAT,  # these four are a converter's or a shunt's; where a plant's v_set is 0, the row gives it
    q_min=_FLOAT,
    q_max=_FLOAT,
    p=_FLOAT,
    source=_INT,
    is_resistive=_INT,  # the branches at its bus are mostly resistance
    bus=_INDEX,
    regulated=_INDEX,  # the bus whose voltage it holds
    term=_INDEX,  # if it has a gain
    lead=_INDEX,  # the plants that regulate one bus meet at this one, for their common set point
    next_terminal=_INDEX,  # a DC link's terminals form a ring; any other regulator names itself
)
# An injection that depends on one unknown of another bus: P on an angle, or Q on a voltage.
TERM = _record(is_active=_INT, bus=_INDEX, source=_INDEX, place=_INDEX)  # `place` is the source's in the bus's row
# A slack whose imbalance others take too.
BALANCER = _record(
    cos=_FLOAT,  # of its reference angle
    sin=_FLOAT,
    link_ratio=_FLOAT,  # what its DC link draws for each MW more that it delivers; 0 without one
    bus=_INDEX,
    first_share=_INDEX,
    term=_INDEX,  # for the part that nobody else takes
    link_term=_INDEX,
    has_source=_INT,  # 0 if no plant or converter there can take that part
)
# A unit that takes part of an imbalance.
SHARE = _record(
    is_flexible=_FLOAT,  # 1 if its headroom counts
    size=_FLOAT,  # its weight once no unit has headroom left, if the balancer has no source
    generator=_INDEX,
    term=_INDEX,
)
# A tap changer or a shunt that moves in steps.
DEVICE = _record(
    vm_low=_FLOAT,
    vm_high=_FLOAT,
    sense=_FLOAT,  # 1 if a higher level raises the voltage, and -1 if it lowers it
    branch=_INT,  # -1 for a shunt
    bus=_INDEX,  # a shunt's
    regulated=_INDEX,
    first_level=_INDEX,
)
SETTINGS = _record(
    base_mva=_FLOAT,
    step_tolerance=_FLOAT,
    mismatch_tolerance=_FLOAT,  # p.u., before the last step
    highest_set_point=_FLOAT,  # the case's, and at least 1
    start_surplus=_FLOAT,  # generation less load, at the starting voltages
    switches=_INT,  # whether any regulator can reach a limit
    q_limits=_INT,  # whether generators can
    p_limits=_INT,
    follow=_INT,  # whether generation follows the load
    any_resistive=_INT,  # whether any regulator is
    steps=_INT,  # whether the devices move
    shaped_loads=_INT,  # whether any load depends on its voltage
    negative_pivots=_INT,  # at no load
    counts_pairs=_INT,  # whether a pivot that is negative in both P and Q counts as two
    is_near_load=_INT,  # whether only the starting loads near the row's own are tried
    is_quick=_INT,  # whether a row that does not soon solve from its start is given up
)

# Changing as the solver works.

VOLTAGE = _record(e=_LANES, f=_LANES)
ADMITTANCE = _record(g=_LANES, b=_LANES)
# A bus's generation and load. Each is x + (load factor - 1) dx.
SCHEDULE = _record(
    pg=_LANES,
    dpg=_LANES,
    pd=_LANES,
    dpd=_LANES,
    qd=_LANES,
    dqd=_LANES,
    qg=_LANES,  # of units that regulate nothing
    free=_LANES,  # 0 if its voltage is given, as at a slack or without supply
)
# In the angle t and the log voltage u: the Newton step `a` at fixed load, and the change `b` per unit of load factor.
# Before the system is solved, they hold its two right-hand sides: P in t, and Q in u.
STEP = _record(at=_LANES, au=_LANES, bt=_LANES, bu=_LANES)
BLOCK = _record(pt=_LANES, pu=_LANES, qt=_LANES, qu=_LANES)  # d(P, Q) / d(t, u)
REACTIVE_ROW = _record(t=_LANES, u=_LANES)  # dQ / d(t, u), kept where a voltage row has taken its place
# A regulator's state.
CONTROL = _record(
    mode=_LANES,
    anchor_mode=_LANES,
    released=_LANES,  # 1 if it has left a limit since the anchor
    units=_LANES,  # how many run
    v_set=_LANES,
    q_min=_LANES,
    q_max=_LANES,
    vm=_LANES,  # the voltage that it regulates
    q=_LANES,  # after the step a + b dlam it gives q + qa + qb dlam, or with a gain, asks for that
    qa=_LANES,
    qb=_LANES,
)
# More of it, which only a regulator with a gain has.
DROOP = _record(
    remote=_LANES,  # 0 where the regulated bus has no supply, so that it holds its own
    common_v_set=_LANES,  # at a `lead`
    limit_scale=_LANES,  # its own bus's voltage, to its exponent
)
# A term's value, and its derivatives by the load factor, by the source's unknown, and by its own bus's u.
INJECTION = _record(value=_LANES, per_load=_LANES, slope=_LANES, own_slope=_LANES)
UNIT = _record(pg=_LANES, dpg=_LANES, runs=_LANES)  # a generator's schedule, if imbalances are shared
# A device's state.
POSITION = _record(
    level=_LANES,  # a tap's ratio, or the susceptance that a shunt has added
    anchor_level=_LANES,
    last_direction=_LANES,  # of the voltage in its last step since the anchor: 1, -1 or 0
    last_miss=_LANES,  # how far outside its band the voltage was then
    last_stride=_LANES,  # and how far its level moved
    reversals=_LANES,
    widening=_LANES,  # of each side of its band, once that is found to be narrower than a step
)
TASK = _record(
    goal=_INT,
    next_row=_INT,  # this thread has claimed the rows from here to `stop_row`, and not yet begun them
    stop_row=_INT,
)
# What the vector half and the scalar half of a tick tell each other.
SHARED = _record(
    lam=_LANES,  # the load factor
    dlam=_LANES,  # its change that meets the border
    mismatch=_LANES,  # the largest
    negatives=_LANES,  # the count of negative pivots
    smallest_pivot=_LANES,
    correction=_LANES,  # the largest entry of a + b dlam
    steepest=_LANES,  # the largest entry of b
    steepest_unknown=_LANES,  # its number: 2i for bus i's angle, and 2i + 1 for its voltage
    by_currents=_LANES,  # 1 to balance currents rather than powers
    use_a=_LANES,  # the next move is use_a a + use_b b
    use_b=_LANES,
    moves=_LANES,  # 1 to make that move
    saves=_LANES,  # 1 to make the present point the anchor first
    restores=_LANES,  # 1 to go back to the anchor
)
# Where a lane stands on its row's curve. The *anchor* is the last accepted point, and lengths are measured in the
# *held* unknown, which is the one that moves fastest there.
LANE = _record(
    # The step from the anchor.
    anchor_lam=_FLOAT,  # the load factor at the anchor
    stop=_FLOAT,  # the next load factor to land on: the row's own load, or where a unit reaches Pmax
    heading=_FLOAT,  # 1 while the load rises, and -1 while it falls
    length=_FLOAT,  # of the next step, if nothing cuts it short
    taken=_FLOAT,  # the length of the present step
    to_nose=_FLOAT,  # the step length at which the curve is expected to turn
    previous_correction=_FLOAT,  # a correction that is no shorter means that Newton's method is failing
    first_correction=_FLOAT,  # of this step: how much the curve bends
    side=_FLOAT,  # of the next event: 1 for Qmax, and -1 for Qmin
    slope=_FLOAT,  # d(load factor) / d(held unknown) at the anchor; it is 0 at the nose
    settling_lam=_FLOAT,  # the load factor to come back to after a climb
    # The search for the nose. Offsets are of the held unknown, from the anchor.
    offset=_FLOAT,  # of the present point
    last_offset=_FLOAT,  # of the point before
    last_slope=_FLOAT,  # and the slope there
    before_nose=_FLOAT,  # the nose lies between these two offsets
    after_nose=_FLOAT,
    # The row, and counts.
    row=_INT,
    network_row=_INT,  # the row whose Ybus the lane holds, or -1
    phase=_INT,
    border=_INT,
    attempt=_INT,  # which of the starting loads is being tried
    iterations=_INT,  # of Newton's method, since the last prediction or switch
    rounds=_INT,  # of switching at a fixed load, or of the search for the nose
    device_rounds=_INT,  # of stepping at a fixed load
    climbs=_INT,  # steps from a low-voltage solution towards the high one
    ticks=_INT,  # spent on this row
    planned_tick=_INT,  # at which the present step began
    unknown=_INT,  # the held one, numbered as `steepest_unknown`
    event=_INT,  # the regulator that switches next
    device=_INT,  # the first that had to step after the anchor
    anchor_negatives=_INT,  # the count of negative pivots at the anchor
    points=_INT,  # anchors so far
    # Flags of the present step.
    to_stop=_INT,  # it ends at `stop`
    probed=_INT,  # its probe has passed
    leaping=_INT,  # regulators may switch while it corrects
    switched=_INT,  # and some have
    raised_shunt=_INT,  # a shunt has stepped up in it
    shortened=_INT,  # the step before it was taken back, so the next must not be longer
    # Flags of the curve.
    cautious=_INT,  # a step has been taken back, so the last few events are landed on one by one
    past_nose=_INT,  # it has turned
    fell=_INT,  # and the load has gone down since
    ended=_INT,  # the margin is final
    is_too_high=_INT,  # its answer has a voltage that no grid can hold
)


class Network(NamedTuple):
    """All that is fixed for a grid."""

    settings: Records
    bus: Records
    entry: Records
    column: Any  # of the filled rows: lower triangle, diagonal, upper triangle
    upper_column: Any
    fill_place: Any  # the places in a filled row that Ybus leaves empty
    update_place: Any  # where in its row each multiply-subtract of the LU lands, in the order they are made
    branch: Records
    generator: Records
    shape: Records
    fixed_load: Records
    regulator: Records
    term: Records
    balancer: Records
    share: Records
    device: Records
    level: Any  # each device's levels, rising


class Rows(NamedTuple):
    """The operating points, in the case's order and units. A matrix of one row serves every row."""

    pd_mw: Any
    qd_mvar: Any
    bs_mvar: Any
    pg_mw: Any
    vg: Any
    gen_in_service: Any
    tap: Any
    in_service: Any


class Results(NamedTuple):
    """A value or a row of values for each operating point."""

    claimed: Any  # how many rows the threads have taken so far
    status: Any
    voltage: Any  # per bus, in the case's order
    mode: Any  # per regulator
    injection: Any  # per term
    level: Any  # per device
    margin: Any
    limit_kind: Any
    limiting: Any  # the regulator or the device that ends the curve, if the ends are noted
    end: Any  # see `note_end`; it has no rows unless gradients are wanted
    gradient: Any  # see `record_gradient`; likewise
    tiny_pivot: Any  # the LU came close to breaking down, so a failure may be its fault


class Workspace(NamedTuple):
    """One thread's eight lanes."""

    task: Records
    shared: Records
    lane: Records
    voltage: Records
    anchor: Records
    admittance: Records
    branch_b: Any  # each bus's self-susceptance without its shunt, per lane
    schedule: Records
    step: Records
    control: Records
    droop: Records
    injection: Records
    unit: Records
    position: Records
    reactive_row: Records
    row: Records  # the filled row that is being eliminated
    upper: Records
    lower: Records  # each filled row up to its pivot, which only gradients need
    frontier: Any  # of the search for connected buses
    jacobian: Any  # lane 0's blocks, when they are exported


def new_workspace(network: Network, export: bool = False, keeps_lower: bool = False) -> Workspace:
    """With `export`, it has room for lane 0's Jacobian, and with `keeps_lower` for the LU's L."""
    buses = len(network.bus) - 1
    entries = len(network.entry)
    return Workspace(
        task=np.zeros(1, TASK),
        shared=_aligned(1, SHARED),
        lane=np.zeros(LANES, LANE),
        voltage=_aligned(buses, VOLTAGE),
        anchor=_aligned(buses, VOLTAGE),
        admittance=_aligned(entries, ADMITTANCE),
        branch_b=np.zeros((LANES, buses)),
        schedule=_aligned(buses, SCHEDULE),
        step=_aligned(buses, STEP),
        control=_aligned(len(network.regulator), CONTROL),
        droop=_aligned(len(network.regulator) if len(network.term) else 0, DROOP),
        injection=_aligned(len(network.term), INJECTION),
        unit=_aligned(len(network.generator) if len(network.share) else 0, UNIT),
        position=_aligned(len(network.device) - 1, POSITION),
        reactive_row=_aligned(entries, REACTIVE_ROW),
        row=_aligned(int(np.diff(network.bus["first_column"]).max()), BLOCK),
        upper=_aligned(len(network.upper_column), BLOCK),
        lower=_aligned(len(network.column) * keeps_lower, BLOCK),
        frontier=np.zeros(buses, np.uint32),
        jacobian=np.zeros((entries if export else 0, 4)),
    )


def _aligned(count: int, kind: np.dtype[np.void]) -> Records:
    """Zeroed records that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(count * kind.itemsize + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + count * kind.itemsize].view(kind)
