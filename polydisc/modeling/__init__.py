"""What users declare: factors, spaces, models, comparisons and designs.

Numbers and names in natural units come in. Out go immutable objects with exact coefficients, or an error that names
the cause.
"""
