"""Reading and writing models and evidence."""

from .files import read_evidence, read_model, write_model

__all__ = ["read_evidence", "read_model", "write_model"]
