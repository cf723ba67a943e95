"""What users ask: checks a query, hands it to the solver and returns the answer."""
