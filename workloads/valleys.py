"""An explicit landscape: a line with a deep valley at one end, and two shallow ones beyond the hills."""

import ghc_ray as ghc

costs = [0, 4, 6, 3, 5, 7, 4]
neighbors = [[max(node - 1, 0), min(node + 1, 6)] for node in range(7)]
# A short cut joins the far valley to the first hill, so that every valley is one macro step from the best.
neighbors[1].append(5)
neighbors[5].append(1)
problem = ghc.Graph(costs, neighbors)
