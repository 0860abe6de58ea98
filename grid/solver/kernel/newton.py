"""The vector half of a tick: linearise, measure the step, move."""

from .equations import assemble_row, balance_currents, shape_loads
from .factor import back_substitute, eliminate_row, keep_lower
from .jit import inlined, kernel
from .layout import Network, Workspace
from .terms import linearise_demand, regulate, share_imbalances
from .vector import Vec, larger, load, magnitude, splat, store, where

# Step sizes are measured in per-unit voltage; a radian counts for this much.
ANGLE_WEIGHT = 0.2


@kernel
def linearise(network: Network, work: Workspace, export: bool) -> None:
    """Find the mismatch and solve for the steps a and b; or, with `export`, leave the system unsolved."""
    shared = work.shared[0]
    if network.settings[0].shaped_loads:
        shape_loads(network, work)
    growth = load(shared.lam) - 1.0
    if len(network.term):
        regulate(network, work)
        share_imbalances(network, work, growth)
    mismatch = negatives = splat(0.0)
    smallest = splat(1.0)
    by_currents = shared.by_currents.sum() > 0.0
    for i in range(len(work.step)):
        assemble_row(network, work, i, growth)
        if by_currents:
            balance_currents(network, work, i)
        worst = larger(magnitude(load(work.step[i].at)), magnitude(load(work.step[i].au)))
        mismatch = larger(mismatch, worst * network.bus[i].mismatch_weight)
        if export:
            for k in range(network.bus[i].first_entry, network.bus[i + 1].first_entry):
                block = work.row[network.entry[k].place]
                target = work.jacobian[k]
                target[0] = block.pt[0]
                target[1] = block.pu[0]
                target[2] = block.qt[0]
                target[3] = block.qu[0]
        else:
            pivot = eliminate_row(network, work, i)
            if len(work.lower):
                keep_lower(network, work, i)
            negatives += _negatives_of(network, work, i, pivot)
            smallest = where(smallest > magnitude(pivot), magnitude(pivot), smallest)
    store(shared.mismatch, mismatch)
    store(shared.negatives, negatives)
    store(shared.smallest_pivot, smallest)
    if not export:
        back_substitute(network, work)


@inlined
def _negatives_of(network: Network, work: Workspace, i: int, determinant: Vec) -> Vec:
    """What bus i's pivot adds to the count: 1 for a negative determinant, and 2 if P and Q both respond inversely."""
    bus = network.bus[i]
    negatives = where(determinant > 0.0, 0.0, bus.negative_count)
    if network.settings[0].counts_pairs and bus.negative_count > 0.0:
        negatives = where(determinant > 0.0, where(load(work.row[bus.diagonal].pt) > 0.0, 0.0, 2.0), negatives)
    return negatives


@kernel
def linearise_outputs(network: Network, work: Workspace) -> None:
    """How the steps a and b change each regulator's reactive output."""
    for regulator in range(len(work.control)):
        if network.regulator[regulator].gain:
            linearise_demand(network, work, regulator)
            continue
        i = network.regulator[regulator].bus
        control = work.control[regulator]
        qa = splat(0.0)
        qb = load(control.qb)
        for k in range(network.bus[i].first_entry, network.bus[i + 1].first_entry):
            step = work.step[network.entry[k].column]
            per_angle = load(work.reactive_row[k].t)
            per_voltage = load(work.reactive_row[k].u)
            qa = qa + per_angle * load(step.at) + per_voltage * load(step.au)
            qb = qb + per_angle * load(step.bt) + per_voltage * load(step.bu)
        store(control.qa, qa)
        store(control.qb, qb)


@kernel
def measure(work: Workspace) -> None:
    """The size of the correction a + b dlam, NaN if any part is; and the unknown that moves fastest along b.

    Unknown 2i is bus i's angle and 2i + 1 its voltage.
    """
    shared = work.shared[0]
    dlam = load(shared.dlam)
    correction = total = steepest = unknown = splat(0.0)
    for i in range(len(work.step)):
        step = work.step[i]
        bt = load(step.bt)
        bu = load(step.bu)
        t = magnitude(load(step.at) + dlam * bt) * ANGLE_WEIGHT
        u = magnitude(load(step.au) + dlam * bu)
        correction = larger(correction, larger(t, u))
        total += t + u
        t = magnitude(bt) * ANGLE_WEIGHT
        u = magnitude(bu)
        unknown = where(larger(t, u) > steepest, where(t > u, 2 * i, 2 * i + 1), unknown)
        steepest = larger(steepest, larger(t, u))
    store(shared.correction, correction + total * 0.0)
    store(shared.steepest, steepest)
    store(shared.steepest_unknown, unknown)


@kernel
def move(work: Workspace) -> None:
    """V <- V (1 + du) exp(j dt), with (dt, du) = use_a * a + use_b * b; and save or restore the anchor."""
    shared = work.shared[0]
    use_a = load(shared.use_a)
    use_b = load(shared.use_b)
    moves = load(shared.moves) > 0.0
    saves = load(shared.saves) > 0.0
    restores = load(shared.restores) > 0.0
    uses_anchor = shared.saves.sum() + shared.restores.sum() > 0.0
    for i in range(len(work.step)):
        step = work.step[i]
        voltage = work.voltage[i]
        e = load(voltage.e)
        f = load(voltage.f)
        if uses_anchor:
            anchor = work.anchor[i]
            store(anchor.e, where(saves, e, load(anchor.e)))
            store(anchor.f, where(saves, f, load(anchor.f)))
            e = where(restores, load(anchor.e), e)
            f = where(restores, load(anchor.f), f)
        # A series for half the angle, doubled. What it misses, the next iteration corrects.
        half = (use_a * load(step.at) + use_b * load(step.bt)) * 0.5
        square = half * half
        cos = 1.0 + square * (-1 / 2 + square * (1 / 24 + square * (-1 / 720 + square * (1 / 40320))))
        sin = half * (1.0 + square * (-1 / 6 + square * (1 / 120 + square * (-1 / 5040))))
        scale = 1.0 + use_a * load(step.au) + use_b * load(step.bu)
        real = scale * (cos * cos - sin * sin)
        imag = scale * 2.0 * sin * cos
        store(voltage.e, where(moves, e * real - f * imag, e))
        store(voltage.f, where(moves, e * imag + f * real, f))
