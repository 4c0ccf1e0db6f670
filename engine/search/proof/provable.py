"""Which studies the proof covers."""

from engine.search.problem import Problem


def obstacle(problem: Problem) -> str | None:
    """Why no bound holds for this problem, if none does."""
    network = problem.network
    reasons = {
        "the feeder has loops": bool(network.ties),
        "regulators move with the load": bool(network.tap_changers),
        "existing banks switch with the load": bool(network.controlled),
        "some loads depend on the voltage": bool(network.demand.exponent.any()),
        "what the source supplies is priced": problem.consumption is not None,
        "the feeder has series capacitors": bool((network.x < 0).any()),
        "a branch gives power rather than losing it": bool((network.r < 0).any() or (network.conductance < 0).any()),
        "some prices are negative": bool((problem.weight < 0).any()),
        "the sizes have too many different sums": problem.states.rounded_to_kvar is not None,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)
