"""Run and time R's own functions, such as mvtnorm's, from Python."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import orthants
from rbridge._embedded import from_r, session, to_r

_MVTNORM_ALGORITHMS = (orthants.GenzBretz, orthants.Miwa, orthants.TVPACK)

# The clock runs inside R, so the peer is not charged for the conversion of its arguments.
_RUN = """
function(peer, arguments, seed, budget) {
  call <- as.call(c(peer, arguments))
  time <- function(count) {
    start <- as.numeric(Sys.time())
    for (i in seq_len(count)) value <<- eval(call)
    as.numeric(Sys.time()) - start
  }
  value <- NULL
  set.seed(seed)
  spent <- best <- time(1)
  first <- value
  while (spent + best < budget) {
    count <- ceiling(budget / 20 / max(best, 1e-6))
    seconds <- time(count)
    spent <- spent + seconds
    best <- min(best, seconds / count)
  }
  error <- attr(first, "error")
  list(value = first, error = if (is.null(error)) NaN else as.double(error), seconds = best)
}
"""


@dataclass(frozen=True)
class PeerResult:
    value: Any  # of the first call: a float, an array, or a dict for a list
    error: float  # the attribute "error", or NaN
    seconds: float  # of one call, at best


def run_peer(
    function: str, /, *, seed: int = 1, budget: float = 0.0, **arguments: Any
) -> PeerResult:
    """Call an R function after `set.seed(seed)`, and again until `budget` seconds are spent.

    `function` is R source of our own, "package::name" or "function(...) ...". The arguments cross
    as data. Our GenzBretz, Miwa and TVPACK objects become mvtnorm's with the same fields.
    """
    package, _, name = function.partition("::")
    with session(*([package] if name and package.isalnum() else [])) as r:
        given = {name: _for_peer(value) for name, value in arguments.items()}
        result = r.evalr(_RUN)(r.evalr(function), to_r(given), to_r(seed), to_r(budget))
        return PeerResult(**from_r(result))


def _for_peer(value: Any) -> Any:
    if not isinstance(value, _MVTNORM_ALGORITHMS):
        return value
    with session("mvtnorm") as r:
        make = r.baseenv["getExportedValue"]("mvtnorm", type(value).__name__)
        return r.baseenv["do.call"](make, to_r(dataclasses.asdict(value)))
