"""From a field and a counting event to numbers: lowers to arrays, plans, and runs ``dp``."""
