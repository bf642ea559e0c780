"""Rate laws: the states that users declare, and their solutions as atoms of an expansion."""
