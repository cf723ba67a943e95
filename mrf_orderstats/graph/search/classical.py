"""The classical orderings of sparse matrices, from networkx."""

from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import Ints
from .core import Core

if TYPE_CHECKING:
    import networkx as nx


def rcm_order(core: Core) -> Ints:
    """Reverse Cuthill–McKee: breadth first from a peripheral vertex, backwards."""
    import networkx as nx

    return np.fromiter(nx.utils.reverse_cuthill_mckee_ordering(_graph(core)), np.int64, len(core))


def spectral_order(core: Core, seed: int) -> Ints:
    """Each component sorted by its Fiedler vector, in the cheaper direction."""
    import networkx as nx

    graph, parts = _graph(core), []
    for component in nx.connected_components(graph):
        vertices = np.array(sorted(component))
        if len(vertices) > 2:
            part = nx.Graph()
            part.add_nodes_from(vertices.tolist())
            part.add_edges_from(graph.edges(vertices.tolist()))
            vector = nx.fiedler_vector(part, method="tracemin_lu", seed=seed % 2**32)
            # Neither the solver's sign nor its rounding should decide between equal entries.
            keys = np.rint(vector / np.abs(vector).max() * 2**30)
            keys *= np.sign(keys[np.flatnonzero(keys)[0]])
            vertices = vertices[np.argsort(-keys, kind="stable")]
        parts.append(vertices)
    order = np.concatenate(parts)
    return core.line(order).best(core.line(order[::-1])).order


def _graph(core: Core) -> "nx.Graph":
    """The vertices are integers, so networkx's sets do not depend on the hash seed."""
    import networkx as nx

    graph = nx.empty_graph(len(core))
    graph.add_edges_from(zip(core.tails.tolist(), core.graph.adjacent.tolist(), strict=True))
    return graph
