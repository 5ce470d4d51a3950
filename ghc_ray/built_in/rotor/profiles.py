"""The geometry of a workpiece: three concentric rings, each of one height. Lengths are in inches."""

import math
from typing import NamedTuple

from ghc_ray.jit.fusing import fuse


class Profile(NamedTuple):
    """A Profile holds each ring's outer radius and its height, from the axis outwards. A ring may be empty."""

    r1: float
    h1: float
    r2: float
    h2: float
    r3: float
    h3: float


@fuse
def cylinder(radius: float, height: float) -> Profile:
    """Return the Profile of a plain cylinder."""
    return Profile(radius, height, radius, height, radius, height)


@fuse
def volume(p: Profile) -> float:
    """Return the workpiece's volume."""
    return math.pi * (p.r1**2 * p.h1 + (p.r2**2 - p.r1**2) * p.h2 + (p.r3**2 - p.r2**2) * p.h3)


@fuse
def mean_height(p: Profile) -> float:
    """Return the height of a cylinder with the same radius and volume."""
    return volume(p) / (math.pi * p.r3**2)


@fuse
def top(p: Profile) -> float:
    """Return the height of the highest ring that is not empty."""
    return max(p.h1, p.h2 if p.r2 > p.r1 else 0.0, p.h3 if p.r3 > p.r2 else 0.0)


@fuse
def surface(p: Profile) -> float:
    """Return the area of the workpiece's whole surface."""
    return 2 * math.pi * (p.r3**2 + p.r1 * abs(p.h1 - p.h2) + p.r2 * abs(p.h2 - p.h3) + p.r3 * p.h3)


@fuse
def _ring_in(inner: float, outer: float, height: float, p: Profile) -> float:
    first = max(0.0, min(outer, p.r1) ** 2 - inner**2) * min(height, p.h1)
    second = max(0.0, min(outer, p.r2) ** 2 - max(inner, p.r1) ** 2) * min(height, p.h2)
    third = max(0.0, min(outer, p.r3) ** 2 - max(inner, p.r2) ** 2) * min(height, p.h3)
    return math.pi * (first + second + third)


@fuse
def overlap(a: Profile, b: Profile) -> float:
    """Return the volume that lies in both."""
    return _ring_in(0.0, a.r1, a.h1, b) + _ring_in(a.r1, a.r2, a.h2, b) + _ring_in(a.r2, a.r3, a.h3, b)


@fuse
def filled(metal: float, r1: float, h1: float, r2: float, h2: float, h3: float) -> Profile:
    """Return the shape that a volume of metal takes when pressed between stepped dies that are open at the edge."""
    rest = metal / math.pi - r1**2 * h1
    if rest <= 0:
        return cylinder(math.sqrt(metal / (math.pi * h1)), h1)
    if rest <= (r2**2 - r1**2) * h2:
        radius = math.sqrt(r1**2 + rest / h2)
        return Profile(r1, h1, radius, h2, radius, h2)
    return Profile(r1, h1, r2, h2, math.sqrt(r2**2 + (rest - (r2**2 - r1**2) * h2) / h3), h3)


@fuse
def thinned(p: Profile, share: float) -> Profile:
    """Return the profile with every height multiplied by this share."""
    return Profile(p.r1, p.h1 * share, p.r2, p.h2 * share, p.r3, p.h3 * share)
