"""A pair with several responses, as pairs that share no parameter."""

from ...modeling.comparison import Pair
from ...modeling.model import Model, of_responses


def independent_pairs(pair: Pair) -> list[Pair]:
    """Their distances add up to the pair's."""
    first, second = pair
    if not isinstance(first, Model) or not isinstance(second, Model):
        return [pair]
    groups: list[tuple[list[str], set[tuple[int, str]]]] = []
    for response in first.responses:
        responses = [response]
        held = {
            (side, name)
            for side, model in enumerate((first, second))
            for name in of_responses(model, responses).parameter_names
        }
        for group in [group for group in groups if group[1] & held]:
            groups.remove(group)
            responses, held = group[0] + responses, group[1] | held
        groups.append((responses, held))
    return [Pair(of_responses(first, responses), of_responses(second, responses)) for responses, _ in groups]
