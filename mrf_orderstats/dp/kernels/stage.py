"""The sweep: runs a stretch of steps on blocks of rows."""

from ..._arrays import Floats, Ints
from ..._jit import inlined, kernel
from .layout import (
    FIXED,
    GATHERS,
    OTHER,
    PART,
    READ,
    SOURCE,
    STOP,
    TARGET,
    TO,
    VARIABLE,
    Code,
    Numbers,
    Runs,
    Slices,
    Workspace,
)
from .rows import mix_row
from .runs import throw_runs
from .terms import (
    ACTIVE,
    FINAL,
    PASSIVE,
    ROLE,
    STATE,
    SUMMED,
    add_dial,
    advance,
    dial_leaving,
    list_terms,
)


@inlined
def _lay_out(
    code: Code, space: Workspace, step: int, axes: Ints, n_axes: int, row_length: int, final: bool
) -> tuple[int, int, int, int]:
    """Set a step's strides and odometers, and turn ``axes`` into those of the table it writes.

    Returns the numbers of axes, and of passive, active and summed variables.
    """
    variables, roles = space.variables, space.variables[ROLE]
    for k in range(code.entering_starts[step], code.entering_starts[step + 1]):
        v = axes[n_axes] = code.entering[k]
        variables[SOURCE, v] = variables[OTHER, v] = 0
        n_axes += 1
    for k in range(n_axes):
        roles[axes[k]] = ACTIVE if axes[k] == code.ball[step] else PASSIVE
    for k in range(code.factor_starts[step], code.factor_starts[step + 1]):
        factor = code.factors[k]
        for i in range(code.scope_starts[factor], code.scope_starts[factor + 1]):
            roles[code.scopes[i]] = ACTIVE
    for k in range(code.leaving_starts[step], code.leaving_starts[step + 1]):
        roles[code.leaving[k]] = SUMMED
    n_passive = n_active = 0
    kept, stride = 0, row_length
    for k in range(n_axes):
        v = axes[kept] = axes[k]
        if roles[v] != SUMMED:
            kept += 1
            variables[TARGET, v] = variables[FINAL, v] if final else stride
            stride *= code.sizes[v]
            active = roles[v] == ACTIVE
            add_dial(space.dials[roles[v]], n_active if active else n_passive, v, code, variables)
            n_active += active
            n_passive += not active
    return kept, n_passive, n_active, dial_leaving(code, space, step)


@kernel
def run_stage(
    code: Code,
    numbers: Numbers,
    slices: Slices,
    space: Workspace,
    steps: tuple[int, int],
    blocks: tuple[int, int],
    frame: Ints,
    source: Floats,
    target: Floats,
    other: Floats | None,
    merges: Runs,
    floor: float,
    logs: bool | None,
) -> None:
    """Run ``range(*steps)`` on each of ``range(*blocks)``, from ``source`` to ``target``.

    A block is an assignment of the frame's FIXED variables, the first of them varying fastest. A
    join is a stage of one step, which has an ``other`` table and the runs ``merges``.
    """
    variables, states, axes = space.variables, space.variables[STATE], space.axes
    passive, active = space.dials[PASSIVE], space.dials[ACTIVE]
    runs = space.runs if other is None else merges
    for block in range(blocks[0], blocks[1]):
        n_axes = source_start = other_start = target_start = 0
        digits = block
        for k in range(len(frame)):
            v = frame[k, VARIABLE]
            variables[SOURCE, v], variables[OTHER, v] = frame[k, SOURCE], frame[k, OTHER]
            variables[FINAL, v] = frame[k, TARGET]
            if frame[k, PART] == READ:
                axes[n_axes] = v
                n_axes += 1
            elif frame[k, PART] == FIXED:
                index, digits = digits % code.sizes[v], digits // code.sizes[v]
                states[v] = code.first[v] + index
                source_start += index * frame[k, SOURCE]
                other_start += index * frame[k, OTHER]
                target_start += index * frame[k, TARGET]
        old = source
        for step in range(steps[0], steps[1]):
            final = step == steps[1] - 1
            new = target if final else space.odd if (step - steps[0]) & 1 else space.even
            columns = slices.ways[0, code.balls[step]]
            if code.ball[step] >= 0:
                throw_runs(slices, code.balls[step] - 1, space.levels, space.runs)
            else:
                space.runs[0, 0, STOP], space.runs[0, 0, TO], space.runs[0, 0, GATHERS] = (
                    columns,
                    0,
                    0,
                )
            n_axes, n_passive, n_active, n_summed = _lay_out(
                code, space, step, axes, n_axes, slices.row_lengths[code.balls[step]], final
            )
            starts = (source_start, other_start, target_start if final else 0)
            while True:
                n_terms = list_terms(code, numbers, space, step, n_summed)
                at_old, at_other, at_new = starts
                while True:
                    if space.signals[0]:
                        return
                    mix_row(
                        new, at_new, old, at_old, other, at_other,
                        space, n_terms, runs, floor, logs,
                    )  # fmt: skip
                    k = advance(passive, n_passive, states)
                    if k == n_passive:
                        break
                    at_old += passive[k, SOURCE]
                    at_other += passive[k, OTHER]
                    at_new += passive[k, TARGET]
                k = advance(active, n_active, states)
                if k == n_active:
                    break
                starts = (
                    starts[0] + active[k, SOURCE],
                    starts[1] + active[k, OTHER],
                    starts[2] + active[k, TARGET],
                )
            for k in range(n_axes):
                variables[SOURCE, axes[k]] = variables[TARGET, axes[k]]
            old, source_start = new, 0
            space.signals[1] += 1
