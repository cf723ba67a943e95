"""The model class that users hold."""

from ..graph.field import Field


class MRF(Field):
    """A Markov random field: variables, and factors whose product is their unnormalised law."""
