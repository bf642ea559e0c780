"""What users declare, and the operators that combine it."""
