from orthants._core.problem import Request

class Workers:
    def __init__(self, request: Request, expected: float) -> None: ...
