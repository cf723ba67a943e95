"""A step's terms: the assignments of its leaving variables, and their factors' product."""

from ..._arrays import Ints
from ..._jit import inlined
from .layout import EXPONENT, MANTISSA, OTHER, SOURCE, TARGET, VARIABLE, Code, Numbers, Workspace
from .machine import power_of_two, split

# A term's row in ``terms``: the offsets of the rows that it reads, and its ball's bin. Its row in
# ``products`` begins with the MANTISSA and EXPONENT of its factors.
AT_SOURCE, AT_OTHER, BIN = range(3)

# The rows of the scratch array ``variables``. SOURCE, OTHER and TARGET hold this step's strides,
# and FINAL those of the table that the stage leaves.
STATE, ROLE, FINAL = 0, 1, 5

# In a step, a variable is summed out, or bears on the terms, or neither. The terms are listed once
# for each assignment of the active variables, and serve every assignment of the passive ones.
PASSIVE, ACTIVE, SUMMED = range(3)

# A row of an odometer is a VARIABLE, how the SOURCE, OTHER and TARGET offsets change when it
# advances and all faster ones start again, and its _FIRST and _LAST states.
_FIRST, _LAST = 1, 5


@inlined
def add_dial(dial: Ints, n: int, v: int, code: Code, variables: Ints) -> None:
    """Make variable v the n-th fastest of an odometer, at its first state."""
    dial[n, VARIABLE], dial[n, _FIRST] = v, code.first[v]
    dial[n, _LAST] = code.first[v] + code.sizes[v] - 1
    variables[STATE, v] = code.first[v]
    for table in range(SOURCE, TARGET + 1):
        dial[n, table] = variables[table, v]
        if n:
            faster = dial[n - 1, VARIABLE]
            dial[n, table] += dial[n - 1, table] - variables[table, faster] * code.sizes[faster]


@inlined
def advance(dial: Ints, n: int, states: Ints) -> int:
    """Turn an odometer of n variables, and return the one that advanced, or n at the end."""
    k = 0
    while k < n:
        v = dial[k, VARIABLE]
        if states[v] < dial[k, _LAST]:
            states[v] += 1
            break
        states[v] = dial[k, _FIRST]
        k += 1
    return k


@inlined
def _entry(code: Code, factor: int, states: Ints) -> int:
    """Where a factor's weight for these states is, or −1 for a zero that is not stored."""
    start, at = code.scope_starts[factor], code.offsets[factor]
    if not code.sparse[factor]:
        for k in range(start, code.scope_starts[factor + 1]):
            at += states[code.scopes[k]] * code.strides[k]
        return at
    pointer = code.strides[start] + states[code.scopes[start]]
    low, high = code.links[pointer], code.links[pointer + 1]
    wanted = states[code.scopes[start + 1]]
    while low < high:
        middle = (low + high) >> 1
        if code.links[middle] == wanted:
            return middle
        low, high = (middle + 1, high) if code.links[middle] < wanted else (low, middle)
    return -1


@inlined
def list_terms(code: Code, numbers: Numbers, space: Workspace, step: int, n_summed: int) -> int:
    """List the assignments of the leaving variables that have weight, and return their number."""
    states, dial, terms, products = (
        space.variables[STATE],
        space.dials[SUMMED],
        space.terms,
        space.products,
    )
    guide, ball, latest = code.guide[step], code.ball[step], space.latest
    n = at_source = at_other = 0
    while True:
        start, stop, guided = 0, 1, 0
        if guide >= 0:
            guided, key = code.leaving[code.leaving_starts[step + 1] - 1], code.scope_starts[guide]
            key += code.scopes[key] == guided
            pointer = code.strides[key] + states[code.scopes[key]]
            start, stop = code.links[pointer], code.links[pointer + 1]
        for link in range(start, stop):
            mantissa, exponent, source, other = 1.0, 0.0, at_source, at_other
            if guide >= 0:
                states[guided] = code.links[link]
                index = states[guided] - code.first[guided]
                if not 0 <= index < code.sizes[guided]:
                    continue
                source += index * space.variables[SOURCE, guided]
                other += index * space.variables[OTHER, guided]
            for k in range(code.factor_starts[step], code.factor_starts[step + 1]):
                at = link if code.factors[k] == guide else _entry(code, code.factors[k], states)
                if at < 0 or numbers.weights[at, MANTISSA] == 0:
                    mantissa = 0.0
                    break
                mantissa, carry = split(mantissa * numbers.weights[at, MANTISSA])
                exponent += numbers.weights[at, EXPONENT] + carry
            if mantissa == 0:
                continue
            j = numbers.bins[code.bin_starts[ball] + states[ball]] if ball >= 0 else 0
            t = latest[j]
            if t < n and (terms[t, AT_SOURCE], terms[t, AT_OTHER], terms[t, BIN]) == (
                source,
                other,
                j,
            ):
                # States that fall in one bin and read one row are one term.
                top = max(exponent, products[t, EXPONENT])
                mantissa *= power_of_two(exponent - top)
                mantissa += products[t, MANTISSA] * power_of_two(products[t, EXPONENT] - top)
                mantissa, exponent = split(mantissa)
                exponent += top
            else:
                t = latest[j] = n
                n += 1
                terms[t, AT_SOURCE], terms[t, AT_OTHER], terms[t, BIN] = source, other, j
            products[t, MANTISSA], products[t, EXPONENT] = mantissa, exponent
        k = advance(dial, n_summed, states)
        if k == n_summed:
            return n
        at_source += dial[k, SOURCE]
        at_other += dial[k, OTHER]


@inlined
def dial_leaving(code: Code, space: Workspace, step: int) -> int:
    """Put a step's leaving variables on an odometer, all but a guided one, and count them."""
    last = code.leaving_starts[step + 1] - 1 - (code.guide[step] >= 0)
    n_summed = last + 1 - code.leaving_starts[step]
    for n in range(n_summed):
        add_dial(space.dials[SUMMED], n, code.leaving[last - n], code, space.variables)
    return n_summed
