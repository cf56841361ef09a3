"""A table held by columns, whether it came from text, a workbook, an array or a data frame."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitheory._types import Floats, Indices
from epitheory.networks.files.cells import is_number, labels_from, numbers_from, whole
from epitheory.networks.files.context import Reading, shown

_SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"}


@dataclass(frozen=True)
class Column:
    """Numbers in `values`; or, for text, each row's position in `texts`."""

    values: NDArray[Any]
    texts: Sequence[str] | None = None

    @cached_property
    def integers(self) -> NDArray[Any] | None:
        """Each row's value, if all are whole numbers."""
        if self.texts is not None:
            numbers = []
            for text in self.texts:
                if (number := whole(text)) is None or abs(number) >= 2**63:
                    return None
                numbers.append(number)
            return np.array(numbers, dtype=np.int64).take(self.values)
        if self.values.dtype.kind == "i":
            return self.values
        exact = (np.abs(self.values) < 2**53) & (self.values == np.floor(self.values))
        return self.values.astype(np.int64) if exact.all() else None

    @cached_property
    def is_numeric(self) -> bool:
        """Whether at least half of the distinct cells are numbers; the rest may be damage."""
        if self.texts is None:
            return True
        filled = [text for text in self.texts[:1000] if text]
        return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)

    @cached_property
    def as_text(self) -> "Column":
        """The same column, held as text."""
        if self.texts is not None:
            return self
        numbers = self.values if self.integers is None else self.integers
        distinct, codes = np.unique(numbers, return_inverse=True)
        return Column(codes, ["" if x != x else str(x) for x in distinct.tolist()])

    def cell(self, row: int) -> object:
        """Return what a row holds."""
        return self.values[row] if self.texts is None else self.texts[self.values[row]]

    def take(self, rows: NDArray[Any] | slice) -> "Column":
        """Return the column of some of the rows."""
        if self.texts is None:
            return Column(self.values[rows])
        used, codes = np.unique(self.values[rows], return_inverse=True)
        return Column(codes, [self.texts[code] for code in used.tolist()])

    def first_row_with(self, code: int) -> int:
        """Return the first row that holds ``texts[code]``."""
        return int(np.argmax(self.values == code))


@dataclass(frozen=True)
class Table:
    """Columns of equal length, with their names if they have any."""

    columns: Sequence[Column]
    names: Sequence[str] | None
    line_of: Callable[[int], int | None]
    """The line of the file that holds a row. It may be slow, and serves messages only."""
    usual_decimal: str | None = None

    @property
    def n_rows(self) -> int:
        """The number of rows, without the header."""
        return len(self.columns[0].values)

    def title(self, position: int) -> str:
        """Return what a message calls the column."""
        named = self.names is not None and self.names[position]
        return f"column {shown(named) if named else position}"

    def numbers(self, position: int, reading: Reading) -> Floats:
        """Return a column as numbers, refusing the first cell that is not one."""
        column = self.columns[position]
        if column.texts is None:
            return np.asarray(column.values, dtype=np.float64)
        values = numbers_from(
            column.texts,
            lambda code: self.line_of(column.first_row_with(code)),
            reading,
            self.usual_decimal,
        )
        return values.take(column.values)

    def labelled(
        self, positions: Sequence[int], reading: Reading
    ) -> tuple[Sequence[Hashable], list[Indices]]:
        """Return the sorted labels that the columns hold, and each cell's position among them."""
        integers = [self.columns[position].integers for position in positions]
        if all(column is not None for column in integers):
            return numbered([column for column in integers if column is not None])
        columns = [self.columns[position].as_text for position in positions]
        for position, column in zip(positions, columns, strict=True):
            self._check_names(position, column, reading)
        names = list({text: None for column in columns for text in column.texts or ()})
        label_of: dict[str, Any] = dict(zip(names, labels_from(names), strict=True))
        labels = sorted(set(label_of.values()))
        rank = {label: position for position, label in enumerate(labels)}
        return labels, [
            np.array([rank[label_of[text]] for text in column.texts or ()], np.int32)[column.values]
            for column in columns
        ]

    def _check_names(self, position: int, column: Column, reading: Reading) -> None:
        for code, text in enumerate(column.texts or ()):
            if not text or text in _SPREADSHEET_ERRORS:
                state = f"holds the spreadsheet error {text}" if text else "is empty"
                raise reading.error(
                    f"{self.title(position)} {state}, where a name is needed. Fill it in or "
                    "delete the row.",
                    self.line_of(column.first_row_with(code)),
                )


def numbered(columns: Sequence[NDArray[Any]]) -> tuple[Sequence[int], list[Indices]]:
    """Return the distinct integers in order, and each entry's position among them."""
    if not columns[0].size:
        return [], [column.astype(np.int32) for column in columns]
    low, high = min(int(c.min()) for c in columns), max(int(c.max()) for c in columns)
    if high - low > min(8 * columns[0].size, 2**30):
        distinct, codes = np.unique(np.concatenate(columns), return_inverse=True)
        return distinct.tolist(), np.split(codes.astype(np.int32), len(columns))
    # Ids that lie close together are ranked through a table, in linear time.
    shifted = [_less(column, low) for column in columns]
    present = np.zeros(high - low + 1, dtype=np.bool_)
    for column in shifted:
        present[column] = True
    if present.all():
        return range(low, high + 1), shifted
    rank = np.cumsum(present, dtype=np.int32) - np.int32(1)
    return (np.flatnonzero(present) + low).tolist(), [rank.take(column) for column in shifted]


def _less(column: NDArray[Any], amount: int) -> Indices:
    difference = np.empty(column.size, dtype=np.int32)
    np.subtract(column, np.int64(amount), out=difference, casting="unsafe")
    return difference


def narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """Return a compact copy, in 32 bits if the values are integers that fit."""
    if values.dtype.kind != "i" or not values.size:
        return values.copy()
    fits = values.min() > -(2**30) and values.max() < 2**30
    return values.astype(np.int32 if fits else np.int64)
