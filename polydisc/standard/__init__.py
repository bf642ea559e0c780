"""The design space and the models' expressions on the unit box.

Declared objects in natural units come in. Out go a region, the map between the two, a sample, and each expression as
a well-scaled series.
"""
