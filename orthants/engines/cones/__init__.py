"""What Craig's and Miwa's engines share: cones as streams of steps, and their signed sum.

A cone is a sequence of constraints, each tied to the one before. A reconstruction walks its tree
of cones depth first and emits one step per branch, so cones with a common ancestor share their
first steps. An engine's `Integrator` gives each step's conditional probability on two grids, and
a `Tally` multiplies those along each cone and adds the cones up, with the error.
"""
