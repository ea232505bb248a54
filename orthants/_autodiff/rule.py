"""A probability as a function of NumPy arrays, with any blocks of its derivatives.

A key names a block by the positions of the arguments that it is a derivative in: () is the value,
(i,) a gradient and (i, j) a block of the Hessian. Its axes are the batch's, then each argument's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import orthants
from orthants._autodiff import hessians
from orthants._core.errors import LimitError
from orthants._core.memory import check_memory, memory_limit
from orthants._core.problem import Floats, Mask

Key = tuple[int, ...]
Shape = tuple[int, ...]

AXES = {"corr": 2, "sigma": 2, "df": 0}  # of one problem's argument; the others are vectors
_MATRIX, _DF = 3, 4  # positions, after lower, upper and the mean; a chain's links are its matrix
_HESSIAN_ENTRIES = 2**22  # at a time
_RADIUS_NODES = 300


@dataclass(frozen=True)
class Rule:
    """Everything about a call but its arrays, which have equally many batch axes."""

    function: str  # its name in `orthants`
    names: tuple[str, ...]
    log: bool
    complement: bool
    controls: tuple[tuple[str, Any], ...]
    type: str = "shifted"

    def axes(self, position: int) -> int:
        return AXES.get(self.names[position], 1)

    def split(self, position: int, shape: Sequence[int]) -> tuple[Shape, Shape]:
        """An argument's shape in the batch, and in one problem."""
        cut = len(shape) - self.axes(position)
        return tuple(shape[:cut]), tuple(shape[cut:])

    def shape(self, key: Key, arrays: Sequence[Any]) -> Shape:
        parts = [self.split(i, array.shape) for i, array in enumerate(arrays)]
        batch = np.broadcast_shapes(*(part[0] for part in parts))
        return sum((parts[i][1] for i in key), batch)

    def deeper(self, key: Key, position: int) -> Key:
        if len(key) == 2:
            raise NotImplementedError(
                f"{self.function} has derivatives up to the second order only"
            )
        return (*key, position)

    def blocks(self, keys: Sequence[Key], arrays: Sequence[Any]) -> list[Floats]:
        """An invalid row raises, and so does a derivative of the logarithm of zero."""
        if not any(keys):
            return [np.asarray(self._call("", arrays), float)] * len(keys)
        found = self._call("_grad", arrays)
        fields = ("sigma" if name == "corr" else name for name in self.names)
        value, slopes = np.asarray(found.value, float), [getattr(found, name) for name in fields]
        wanted = {position for key in keys for position in key}
        if _MATRIX in wanted and slopes[_MATRIX] is None:
            raise ValueError(f"algorithm gives no derivative in this {self.names[_MATRIX]}")
        known: dict[Key, Floats] = {(i,): np.asarray(slopes[i]) for i in wanted}
        known[()] = value
        pairs: list[Key] = [key for key in keys if len(key) == 2]
        if pairs:
            known |= self._second(pairs, arrays, known)
        return [known[key] for key in keys]

    def lenient_blocks(self, keys: Sequence[Key], arrays: Sequence[Any]) -> list[Floats]:
        """An invalid row is NaN. The logarithm of zero is minus infinity, with zero derivatives."""
        try:
            return self.blocks(keys, arrays)
        except LimitError:
            raise
        except ValueError:
            self.check(arrays[0].shape[-1], any(keys))
        batch, rows = self._as_rows(arrays)
        n = math.prod(batch)
        blocks = [np.full((n, *self.shape(key, arrays)[len(batch) :]), np.nan) for key in keys]
        valid = np.flatnonzero(np.broadcast_to(self._valid(rows, any(keys)), n))
        if self.log and any(keys) and len(valid):
            empty = self._call("", _take(rows, valid)) == -np.inf
            for key, block in zip(keys, blocks, strict=True):
                block[valid[empty]] = 0 if key else -np.inf
            valid = valid[~empty]
        if len(valid):
            for block, found in zip(blocks, self.blocks(keys, _take(rows, valid)), strict=True):
                block[valid] = found
        return [block.reshape(batch + block.shape[1:]) for block in blocks]

    def check(self, p: int, derivatives: bool) -> None:
        """Raise for keywords that are at fault, by solving a batch of no rows."""
        shapes = [(0, p - (name == "rho"), p)[: 1 + AXES.get(name, 1)] for name in self.names]
        self._call("_grad" * derivatives, [np.zeros(shape) for shape in shapes])

    def _call(self, suffix: str, arrays: Sequence[Any]) -> Any:
        keywords = dict(zip(self.names, arrays, strict=True)) | dict(self.controls)
        if self.function == "pmvt":
            keywords["type"] = self.type
        function = getattr(orthants, self.function + suffix)
        return function(**keywords, log=self.log, complement=self.complement)

    def _as_rows(self, arrays: Sequence[Any]) -> tuple[Shape, list[Any]]:
        """The batch on one axis. A matrix that all rows share stays one."""
        batch, rows = self.shape((), arrays), []
        for position, array in enumerate(arrays):
            own, one = self.split(position, array.shape)
            if position == _MATRIX and math.prod(own) == 1:
                rows.append(array.reshape(1, *one))
            else:
                rows.append(np.broadcast_to(array, batch + one).reshape(math.prod(batch), *one))
        return batch, rows

    def _valid(self, rows: list[Any], derivatives: bool) -> Mask:
        lower, upper, mean, matrix = rows[:_DF]
        valid = ((lower <= upper) & np.isfinite(mean)).all(axis=1)
        if self.function == "ar_orthant":
            return valid & (abs(matrix) < 1 if derivatives else abs(matrix) <= 1).all(axis=1)
        if self.function == "pmvt":
            valid &= rows[_DF] >= 0
        return valid & _valid_matrices(matrix)

    @np.errstate(all="ignore")
    def _second(
        self, keys: list[Key], arrays: Sequence[Any], known: dict[Key, Floats]
    ) -> dict[Key, Floats]:
        batch, rows = self._as_rows([np.asarray(array, float) for array in arrays])
        n, in_matrix = math.prod(batch), any(_MATRIX in key for key in keys)
        sizes = [math.prod(row.shape[1:]) for row in rows]
        sizes[_MATRIX] *= in_matrix
        starts, entries = np.cumsum([0, *sizes]), sum(sizes) ** 2
        step = max(_HESSIAN_ENTRIES // entries, 1)
        copies = 4 * (_RADIUS_NODES if self.function == "pmvt" else 1)
        needed = 8.0 * (copies * entries + n * sum(sizes[i] * sizes[j] for i, j in keys))
        check_memory(needed, memory_limit(), "the Hessian", "differentiate in fewer arguments")

        log_unit = known[()].reshape(n) if self.log else np.zeros(n)
        blocks = {key: np.empty((n, sizes[key[0]], sizes[key[1]])) for key in keys}
        for start in range(0, n, step):
            part = slice(start, start + step)
            hessian = self._hessian(_take(rows, part), log_unit[part], in_matrix)
            hessian = (hessian + hessian.swapaxes(1, 2)) * (-0.5 if self.complement else 0.5)
            for (i, j), block in blocks.items():
                block[part] = hessian[:, starts[i] : starts[i + 1], starts[j] : starts[j + 1]]
        if self.log:
            for (i, j), block in blocks.items():
                block -= known[(i,)].reshape(n, sizes[i], 1) * known[(j,)].reshape(n, 1, sizes[j])
        return {key: block.reshape(self.shape(key, arrays)) for key, block in blocks.items()}

    def _hessian(self, rows: list[Floats], log_unit: Floats, in_matrix: bool) -> Floats:
        controls = dict(self.controls) | {"progress": False}
        if self.log and "abseps" in controls:  # of a logarithm, which is relative to the value
            controls["releps"] = max(controls.pop("abseps"), controls.get("releps", 0))
        limits, mean, matrix = np.array(rows[:2]), rows[2], rows[_MATRIX]
        if self.function == "ar_orthant":
            return hessians.of_chain(limits, mean, matrix, log_unit, in_matrix, controls)
        df, shifted = rows[_DF] if self.function == "pmvt" else None, self.type == "shifted"
        return hessians.of_dense(limits, mean, matrix, df, shifted, log_unit, in_matrix, controls)


def _take(rows: list[Any], which: Any) -> list[Any]:
    return [row if i == _MATRIX and len(row) == 1 else row[which] for i, row in enumerate(rows)]


@np.errstate(all="ignore")
def _valid_matrices(matrices: Any) -> Mask:
    """The library's own verdict, which is asked only about those near the boundary."""
    p = matrices.shape[-1]
    variances = np.diagonal(matrices, 0, 1, 2).astype(float)
    sd = np.sqrt(np.where(variances == 0, 1, variances))
    scaled = matrices / sd[:, None] / sd[:, :, None]
    finite = np.isfinite(scaled).all(axis=(1, 2))
    least = np.linalg.eigvalsh(np.where(finite[:, None, None], scaled, -np.eye(p)))[:, 0]
    valid = least > 1e-9
    for k in np.flatnonzero(~valid & finite & (least > -0.01 * p)):
        try:
            orthants.pmvnorm(sigma=matrices[k])
            valid[k] = True
        except ValueError:
            pass
    return valid
