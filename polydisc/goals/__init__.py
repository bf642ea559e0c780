"""What a design is for: `part.py` is the one interface, and each folder is one kind of goal.

A comparison and the standard frame of its space come in. Out goes a `Goal`, which scores designs and gives the
sensitivity function that bounds them all. These words are used throughout:

    aim        one pair of models, or one model to estimate
    loss       g(x; φ), a sum of squares at the point x. For a pair it is the squared gap between the models.
    distance   an aim's least mean loss on a design, over the parameters φ
    sum        a weighted sum of distances. The criterion is the least of one or more sums.
    masses     a design's weights, followed by those of any runs already made
"""
