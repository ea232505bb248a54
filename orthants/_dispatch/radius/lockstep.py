"""Run many adaptive searches side by side, so that each round of their questions is one batch."""

from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from orthants._core.problem import Floats

Result = TypeVar("Result")
Search = Generator[Floats, Floats, Result]  # yields k points, and is sent an array (..., k)


def run_in_lockstep(
    searches: Sequence[Search[Result]], evaluate: Callable[[NDArray[np.intp], Floats], Floats]
) -> list[Result]:
    """Each search's result. `evaluate` takes, for every point, who asks and the point itself."""
    results: dict[int, Result] = {}
    answers: dict[int, Floats | None] = dict.fromkeys(range(len(searches)))
    while True:
        questions = {}
        for index, answer in answers.items():
            search = searches[index]
            try:
                questions[index] = next(search) if answer is None else search.send(answer)
            except StopIteration as finished:
                results[index] = finished.value
        if not questions:
            return [results[index] for index in range(len(searches))]
        askers = np.repeat(list(questions), [len(points) for points in questions.values()])
        values = evaluate(askers, np.concatenate(list(questions.values())))
        answers, start = {}, 0
        for index, points in questions.items():
            answers[index] = values[..., start : start + len(points)]
            start += len(points)
