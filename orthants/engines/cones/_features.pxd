"""Where a grid must be finer than usual.

A nearly degenerate cone has a step whose function changes over a distance far below the spacing.
Such features are known in advance, so they are carried from step to step and each gets a region
of the grid with a spacing in proportion to its width.
"""

from libc.math cimport ceil, log2

cdef enum:
    MOST_FEATURES = 24
    MOST_REGIONS = 50  # two ends for each feature, one cut, and one more

cdef struct Feature:  # Gaussian steps or bumps with centres in [low, high]
    double low
    double high
    double narrowest
    double widest

cdef struct Features:  # oldest first
    int count
    Feature item[MOST_FEATURES]

cdef struct Region:
    double start
    double end
    int level  # how many times the usual spacing is halved


cdef inline double coarse_reach(double reach) noexcept nogil:
    """The coarse grid ends sooner, so that comparing the two also shows what the tails lose."""
    return max(reach - 4 / reach, reach / 4)


cdef inline void add_feature(Features* features, Feature new, double reach) noexcept nogil:
    """Append `new`, merged with the last where that needs few more points than either."""
    cdef Feature both
    cdef Feature* last
    cdef int k
    if features.count:
        last = &features.item[features.count - 1]
        both = Feature(
            min(last.low, new.low),
            max(last.high, new.high),
            min(last.narrowest, new.narrowest),
            max(last.widest, new.widest),
        )
        if both.high - both.low + 2 * reach * both.widest <= 4 * reach * both.narrowest:
            last[0] = both
            return
    if features.count == MOST_FEATURES:
        features.count -= 1
        for k in range(features.count):
            features.item[k] = features.item[k + 1]
    features.item[features.count] = new
    features.count += 1


cdef inline int plan_regions(
    const Features* features, Region window, double cut, double reach, double resolved,
    Region* regions
) noexcept nogil:
    """Divide `window` among the features narrower than `resolved`, and at `cut`; return a count."""
    cdef Region patches[MOST_FEATURES]
    cdef Region patch
    cdef const Feature* feature
    cdef double least = 1e-13  # a narrower feature holds no mass, and rounding blurs its place
    cdef double margin, start = window.start, end
    cdef int k, level, patch_count = 0, count = 0
    for k in range(features.count):
        feature = &features.item[k]
        margin = reach * max(feature.widest, least)
        patch = Region(feature.low - margin, feature.high + margin, 0)
        if feature.narrowest < resolved and patch.start < window.end and patch.end > window.start:
            patch.level = <int> ceil(log2(resolved / max(feature.narrowest, least)))
            if patch.start - window.start < margin:  # not worth a region of its own
                patch.start = window.start
            patches[patch_count] = patch
            patch_count += 1
    while start < window.end:
        end = cut if start < cut < window.end else window.end
        level = 0
        for k in range(patch_count):
            if patches[k].start > start:
                end = min(end, patches[k].start)
            elif patches[k].end > start:
                end = min(end, patches[k].end)
                level = max(level, patches[k].level)
        if count and regions[count - 1].level == level and start != cut:
            regions[count - 1].end = end
        else:
            regions[count] = Region(start, end, level)
            count += 1
        start = end
    return count
