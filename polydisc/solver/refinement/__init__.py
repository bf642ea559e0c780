"""From rough points to a small design at full precision.

A goal and candidate points come in. Out go the best design found and a sensitivity function with no known peak above
its value.
"""
