"""The public ``MRF``, ready-made models, and conversion from pgmpy, networkx and scipy."""
