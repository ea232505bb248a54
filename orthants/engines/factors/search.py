"""Finding the blocks and the factors of a correlation matrix."""

from collections import OrderedDict
from collections.abc import Iterator
from hashlib import sha256
from itertools import combinations
from threading import Lock

import numpy as np

from orthants._core.problem import Floats
from orthants.engines.factors.loadings import MOST_FACTORS, fit
from orthants.engines.factors.structure import LARGEST_BLOCK, SLACK, Indices, Structure, assemble

_REMEMBERED = 256
_MOST_REGROUPINGS = 3
_MOST_FOR_MINORS, _MINOR_ENTRIES = 40, 150_000

_known: OrderedDict[bytes, Structure | None] = OrderedDict()
_lock = Lock()


def structure_of(corr: Floats) -> Structure | None:
    """Recent matrices are remembered: a t, a quantile and a batch each come back many times."""
    key = sha256(corr.data).digest()
    with _lock:
        if key in _known:
            _known.move_to_end(key)
            return _known[key]
    with np.errstate(all="ignore"):  # a matrix without the structure fits anything, however wild
        structure = _search(corr)
    with _lock:
        _known[key] = structure
        if len(_known) > _REMEMBERED:
            _known.popitem(last=False)
    return structure


def forget() -> None:
    with _lock:
        _known.clear()


def _search(corr: Floats) -> Structure | None:
    """Each factor multiplies the work, so the search goes on if one may be a block in disguise."""
    best = None
    for structure in _structures(corr):
        if best is None or structure.rank < best.rank:
            best = structure
            if not _has_a_local_factor(best.loadings):
                break
    return best


def _structures(corr: Floats) -> Iterator[Structure]:
    """Guess the blocks, fit the factors, and guess again from what they leave unexplained."""
    tried = set()
    for links, size in _guesses(corr):
        for _ in range(_MOST_REGROUPINGS if size > 1 else 1):
            labels = _group(links, size)
            if labels.tobytes() in tried:
                break
            tried.add(labels.tobytes())
            try:
                loadings, links = fit(corr, labels)
            except np.linalg.LinAlgError:
                break
            if abs(links * (labels[:, None] != labels)).max() <= SLACK:
                order = np.argsort(labels, kind="stable")
                blocks = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
                if structure := assemble(corr, loadings, blocks):
                    yield structure
                break


def _guesses(corr: Floats) -> Iterator[tuple[Floats, int]]:
    """Matrices that may be largest within the blocks, each with a size for those."""
    yield corr, 1
    # Among many variables, the factors leave little in the inverse.
    inverse = np.linalg.inv(corr + 1e-6 * np.eye(len(corr)))
    scale = np.sqrt(abs(inverse.diagonal()))
    for size in range(2, LARGEST_BLOCK + 1):
        yield inverse / np.outer(scale, scale), size
    if len(corr) <= _MOST_FOR_MINORS:
        for rank in range(1, min(MOST_FACTORS, len(corr) // 2 - 1) + 1):
            votes = _vanishing_minors(corr, rank)
            if np.count_nonzero(votes) > len(corr) ** 2 / 2:
                yield (votes == 0) * abs(inverse), LARGEST_BLOCK
                yield 1 / (1 + votes), LARGEST_BLOCK  # random walks have a few within blocks
    if len(corr) in (6, 9):
        yield from ((links, len(corr) // 3) for links in _three_equal_blocks(corr))


def _three_equal_blocks(corr: Floats) -> Iterator[Floats]:
    """Ones within the blocks A, B and C that make corr[A, B] corr[C, B]^-1 corr[C, A]
    symmetric. With as many factors as a block has variables, no minor need vanish."""
    p, size = len(corr), len(corr) // 3
    choices = []
    for mates in combinations(range(1, p), size - 1):
        first, *rest = (i for i in range(1, p) if i not in mates)
        for others in combinations(rest, size - 1):
            choices.append([(0, *mates), (first, *others), [i for i in rest if i not in others]])
    a, b, c = np.array(choices).swapaxes(0, 1)
    ab, cb, ca = (corr[x[:, :, None], y[:, None, :]] for x, y in ((a, b), (c, b), (c, a)))
    common = ab @ np.linalg.pinv(cb) @ ca
    misses = abs(common - common.swapaxes(1, 2)).sum(axis=(1, 2))
    regular = (np.linalg.cond(np.array([ab, cb, ca])) < 1e7).all(axis=0)
    for choice in np.flatnonzero(regular & (misses < 1e3 * SLACK)):
        links = np.zeros((p, p))
        for block in choices[choice]:
            links[np.ix_(block, block)] = 1
        yield links


def _vanishing_minors(corr: Floats, rank: int) -> Indices:
    """For each entry, how many choices of `rank` other rows and columns predict it.

    An entry between blocks is predicted whenever no block holds both a row and a column.
    """
    p = len(corr)
    order = np.random.default_rng(0).random((_MINOR_ENTRIES // p**2, p)).argsort(axis=1)
    rows, columns = order[:, :rank], order[:, rank : 2 * rank]
    core = corr[rows[:, :, None], columns[:, None, :]]
    usable = abs(np.linalg.det(core)) > 1e-8
    rows, columns, inverse = rows[usable], columns[usable], np.linalg.inv(core[usable])
    left, right = corr[columns].swapaxes(1, 2) @ inverse, inverse @ corr[rows]
    gain = (1 + abs(left).sum(axis=2))[:, :, None] * (1 + abs(right).sum(axis=1))[:, None, :]
    misses = np.where(gain < 1e3, abs(corr - left @ corr[rows]) / gain, 1)
    choice = np.arange(len(rows))[:, None]
    misses[choice, rows] = misses[choice, :, columns] = 1
    votes = np.count_nonzero(misses <= SLACK, axis=0)
    return votes + votes.T


def _has_a_local_factor(loadings: Floats) -> bool:
    """Whether the rank falls without the few variables of most leverage."""
    p, rank = loadings.shape
    axes = np.linalg.qr(loadings)[0]
    rest = axes[np.argsort(np.square(axes).sum(axis=1))[: max(p - 2 * LARGEST_BLOCK, 0)]]
    return rank > 1 and np.linalg.eigvalsh(rest.T @ rest)[0] < SLACK


def _group(links: Floats, size: int) -> Indices:
    """Labels of blocks up to `size`, joined along the strongest links first."""
    p = len(links)
    if size == 1:
        return np.arange(p)
    strength = np.nan_to_num(abs(links))
    np.fill_diagonal(strength, 0)
    own = np.repeat(np.arange(p), size - 1)
    partner = np.argpartition(-strength, size - 2, axis=1)[:, : size - 1].ravel()
    order = np.argsort(-strength[own, partner], kind="stable")
    blocks = [[i] for i in range(p)]
    for i, j in zip(own[order].tolist(), partner[order].tolist(), strict=True):
        apart = blocks[i] is not blocks[j]
        if apart and strength[i, j] and len(blocks[i]) + len(blocks[j]) <= size:
            joined = blocks[i] + blocks[j]
            for member in joined:
                blocks[member] = joined
    return np.array([min(block) for block in blocks])
