from orthants._problem import Estimate, Floats, Problem

def chain_rule(
    problem: Problem,
    deviations: Floats,
    estimate: Estimate,
    log: bool,
    lower: Floats,
    upper: Floats,
    mean: Floats,
    sigma: Floats | None,
) -> None: ...
