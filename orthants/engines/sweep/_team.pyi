from orthants._problem import Request

class Team:
    def __init__(self, request: Request, expected: float) -> None: ...
