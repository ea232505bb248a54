"""Print the calibration of some families, with the numbers of their worst problems.

`families.case(name, number)` gives such a problem back.
"""

import argparse

from tests.calibration.families import FAMILIES
from tests.calibration.measure import ALGORITHMS, measure, summarise

parser = argparse.ArgumentParser("python -m tests.calibration", description=__doc__)
parser.add_argument("families", nargs="*", metavar="family", help="; ".join(FAMILIES))
parser.add_argument("--algorithm", action="append", choices=ALGORITHMS)
parser.add_argument("--share", type=float, default=1, help="of each family's usual count")
parser.add_argument("--first", type=int, default=0, help="the number of the first problem")
parser.add_argument("--abseps", type=float)

if __name__ == "__main__":
    options = parser.parse_args()
    for name in options.families or FAMILIES:
        count, algorithms = round(options.share * FAMILIES[name].count), options.algorithm
        found = measure(name, count, algorithms, options.first, abseps=options.abseps)
        for algorithm, outcomes in found.items():
            if outcomes:
                s = summarise(outcomes)
                worst = [o.index for o in sorted(outcomes, key=lambda o: -o.ratio) if o.ratio > 1]
                print(
                    f"{name:33}{algorithm:9}{s.exceeded:4}/{s.problems:<5}",
                    f"worst {s.worst_ratio:<8.2g}"
                    f".error {s.median_error:.0e} to {s.largest_error:.0e}, "
                    f"miss to {s.largest_miss:.0e}",
                    *worst[:4],
                    flush=True,
                )
