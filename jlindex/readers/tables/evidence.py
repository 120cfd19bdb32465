"""What the first rows of a table show, and the roles that its columns have been given so far."""

from collections.abc import Mapping, Sequence
from typing import Any

from jlindex.readers.options import Options
from jlindex.readers.tables import shapes
from jlindex.readers.tables.cells import as_boolean, is_missing
from jlindex.readers.tables.roles import TEXT_NAMES, VECTOR_WORD, checked_columns, stated_roles
from jlindex.readers.tables.vectors import are_base64_floats


class Evidence:
    """`values` and `kinds` cover the columns that the option `roles` leaves open."""

    def __init__(
        self, sample: Mapping[str, Sequence[Any]], options: Options, *, headed: bool
    ) -> None:
        self.options = options
        self.headed = headed
        self.notes: list[str] = []
        self.roles = stated_roles(list(sample), options.roles)
        checked_columns(self.roles)  # refuses roles that contradict each other
        self.values = {
            name: [value for value in values if not is_missing(value)]
            for name, values in sample.items()
            if name not in self.roles
        }
        self.kinds = {name: shapes.kind_of(values) for name, values in self.values.items()}
        for name in filter(VECTOR_WORD.search, self.undecided("text")):
            if are_base64_floats(self.values[name], named=True):
                self.kinds[name] = "vector"
        # Coordinates that cannot be read must be reported, not passed over for a column of text.
        for series in shapes.numbered_series(list(self.values)):
            for name in filter(shapes.COORDINATE.fullmatch, series):
                if self.kinds[name] == "text" and shapes.are_figures(self.values[name]):
                    self.kinds[name] = "number"

    def has(self, *roles: str) -> bool:
        return any(role in roles for role in self.roles.values())

    def take_ids(self, name: str) -> None:
        self.roles[name] = "id"
        self.notes.append(f"Column {name!r} is taken for the ids (`roles`).")

    def undecided(self, *kinds: str) -> list[str]:
        """The columns without a role yet; only those of these kinds, if any are given."""
        names = [name for name in self.values if name not in self.roles]
        return [name for name in names if not kinds or self.kinds[name] in kinds]

    def measurements(self) -> list[str]:
        """The numeric columns, less labels, codes such as 02134, and a key of the rows."""
        names = [
            name
            for name in self.undecided("number")
            if not shapes.is_label_name(name)
            and not (self.headed and shapes.has_leading_zeros(self.values[name]))
        ]
        fractional = self.fractional(names)
        one_is_whole = len(fractional) == len(names) - 1 > 1
        if one_is_whole and shapes.are_rising_wholes(self.values[names[0]]):
            return fractional
        return names

    def fractional(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if shapes.has_fractions(self.values[name])]

    def series(self) -> list[str]:
        """The coordinates, where their names are numbered as x0, x1, x2 are."""
        names = [
            name
            for group in (shapes.numbered_series(self.undecided()) if self.headed else [])
            if sum(self.kinds[name] == "number" for name in group) >= len(group) / 2
            for name in group
        ]
        if all(map(shapes.COORDINATE.fullmatch, names)):
            return names
        # moment1 and moment2 among other measurements are no series.
        return names if len(names) >= len(self.measurements()) * 2 / 3 else []

    def booleans(self) -> list[str]:
        return [
            name
            for name in self.undecided()
            if self.values[name] and None not in map(as_boolean, self.values[name])
        ]

    def texts(self) -> list[str]:
        booleans = set(self.booleans())
        return [name for name in self.undecided("text") if name not in booleans]

    def prose(self) -> list[str]:
        """The columns of running text, the likeliest document first."""
        texts = self.texts()
        if named := [name for known in TEXT_NAMES for name in texts if name.lower() == known]:
            return named
        return sorted(
            (name for name in texts if shapes.is_prose(self.values[name])),
            key=lambda name: -shapes.mean_length(self.values[name]),
        )
