"""What a design is for: `goal.py` is the interface, and each folder is one kind of goal.

A comparison and the standard frame of its space come in. Out goes a `Goal`, which scores designs and gives the
sensitivity function that bounds them all.
"""
