"""A loaded table of roads or of nodes, whose columns are read by role."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Bools, Floats
from geocvr._core.errors import DataError
from geocvr._core.notes import note, warn
from geocvr._core.units import SIZES, unit_named
from geocvr.io.columns import geometries, values
from geocvr.io.columns.hints import Hints, listing, open_table
from geocvr.io.columns.names import Kind, bare
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.formats.sources import TableSource, as_frame, is_file, with_index_as_columns
from geocvr.io.formats.table import Table
from geocvr.network.osm import tags
from geocvr.network.readers.roles import EDGES
from geocvr.network.roads import OSM_CREDIT, TAGS

_CLASSES_WITHOUT_CARS = (
    "(?:footway|path|steps|cycleway|pedestrian|bridleway|corridor|platform|elevator|busway"
    "|bus_guideway|raceway|construction|proposed|abandoned)"
)
_CAR_MODES = (
    r"all|auto|cars?|taxi|passenger|drive|motor.*|vehicle|sov|hov.*|drt|ride|a|[btw]*c[btw]*"
)
_OTHER_MODES = (
    r"walk|foot|pedestrian|bike|bicycle|bus|rail.*|aeroway|transit|truck|none|pt|tram|subway|train"
    r"|light_rail|ship|ferry|artificial|stopfacilitylink|delivery|emergency|[btw]+"
)


def open_roads(source: TableSource, name: str, hints: Hints, kind: Kind = EDGES) -> Table:
    """Open a file, or a table in memory, which messages then call `name`."""
    given = source if is_file(source) else with_index_as_columns(as_frame(source))
    return open_table(given, kind, hints, name=name)


@dataclass(frozen=True)
class RoadTable:
    """A table's cells by position, and the position of each role that has any value."""

    resolver: Resolver
    source: str
    cells: pd.DataFrame
    plan: Plan

    @classmethod
    def of(cls, table: Table, kind: Kind, hints: Hints, *, in_file: bool) -> "RoadTable":
        """Load a table."""
        resolver = Resolver(table, kind, hints)
        cells = pd.DataFrame(table.load(range(table.width)) if table.width else {})
        for reason, rows in (+table.dropped).items():
            raise DataError(
                f"{rows:,} of the rows of {table.name} cannot be read ({reason}), so roads would "
                "be missing. Mend the file, or export it again."
            )
        resolver.forget([at for at in cells if not cells[at].count()], but=["oneway"])
        plan = resolver.surest(*kind.roles)
        shape = "geometry" if kind is EDGES else "node_geometry"
        typed = [at for at in cells if cells[at].dtype == "geometry"]
        if typed and shape not in {*resolver.named, *resolver.unwanted}:
            plan[shape] = typed[0]
        origin = f"the file {table.name}" if in_file else "a table in memory"
        from_osm = {"osmid", "osmwayid"} & {*map(bare, table.header or [])}
        return cls(resolver, origin + f", {OSM_CREDIT}" * bool(from_osm), cells, plan)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def name(self) -> str:
        """What messages call the table."""
        return self.resolver.table.name

    def take(self, rows: Bools) -> "RoadTable":
        """Return the table with only these rows."""
        return replace(self, cells=self.cells[rows])

    def with_cells(self, role: str, column: object) -> "RoadTable":
        """Return the table with a further column, which its source did not have."""
        cells = self.cells.copy(deep=False)
        cells[at := cells.shape[1]] = column
        return replace(self, cells=cells, plan=self.plan | {role: at})

    def column(self, role: str) -> pd.Series:
        """Return the column that has a role, and record that it is used."""
        if self.plan[role] < self.resolver.table.width:
            self.resolver.use({role: self.plan[role]})
        return self.cells[self.plan[role]]

    def label(self, role: str) -> str:
        """Return how a message names a column."""
        table, at = self.resolver.table, self.plan[role]
        return table.label(at) if at < table.width else f"the {role} of {self.name}"

    def lacks(self, what: str, *roles: str) -> DataError:
        """Return the error for columns that are not there."""
        if not len(self):
            return DataError(f"{self.name} has no rows. Export it again.")
        return DataError(
            f"Cannot find {what} in {self.name}. {listing(self.resolver.table)} Say which, with "
            f"{self.resolver.option(dict.fromkeys(roles, 'THEIRS'))}."
        )

    def text(self, role: str | int) -> pd.Series:
        """Return a role or a position as text, empty where a value or the column is absent."""
        if isinstance(role, str) and role not in self.plan:
            return pd.Series([""] * len(self), dtype=object)
        column = self.column(role) if isinstance(role, str) else self.cells[role]
        return values.ids(column).fillna("").astype(object)

    def numbers(self, role: str, *, signed: bool = False, strict: bool = True) -> Floats:
        """Return a role as numbers, NaN where blank. Cells may end in a unit, as "30 mph" does."""
        if role not in self.plan:
            return np.full(len(self), np.nan)
        column, label, resolver = self.column(role), self.label(role), self.resolver
        cells, sizes, quantity = values.text(column), 1.0, resolver.kind.roles[role].quantity
        if quantity and resolver.holds(self.plan[role], r".*\d ?[^\W\d]+(/\w+)?"):
            parts = cells.to_pandas().str.extract(r"^(.*\d) ?([^\W\d]+(?:/\w+)?)?$")
            units = {text: unit_named(quantity, text) for text in parts[1].dropna().unique()}
            if first := next(filter(None, units.values()), None):
                sizes = (
                    parts[1]
                    .map(lambda u: SIZES.get(units.get(u, first) or "", np.nan))
                    .to_numpy(float)
                )
                column, sizes, resolver.given_units[role] = parts[0], sizes / SIZES[first], first
        try:
            if role in ("x", "y"):
                found = values.coordinates(column, label)
            else:
                found = values.quantities(column, label, resolver.table.separator) * sizes
        except DataError:
            found = np.full(len(column), np.nan)
        wrong = np.asarray(cells.is_valid()) & ~(found >= (-np.inf if signed else 0))
        if wrong.any():
            problem = (
                f"Cannot use {cells[int(wrong.argmax())].as_py()[:60]!r} in {label}. Give plain "
                f"numbers{'' if signed else ' of at least 0'}, with a decimal point and without "
                "thousands separators"
            )
            problem += (
                f", or give load_network {resolver.option({role: None})}." if quantity else "."
            )
            if strict:
                raise DataError(problem)
            warn(problem)
        return np.where(wrong, np.nan, found)

    def tags(self) -> pd.DataFrame:
        """Return the road class, name and speed limit of each row, as text."""
        cells = {tag: self.column(tag) if tag in self.plan else self.text(tag) for tag in TAGS}
        found = {k: [tags.tag_text(k, cell) for cell in v.tolist()] for k, v in cells.items()}
        return pd.DataFrame(found, dtype=str)

    def osm_tags(self) -> list[dict[str, str]]:
        """Return each row's class and those of OSM's tags that say how it may be driven."""
        found = {key: self.text(key) for key in ("highway", *tags.RULE_KEYS) if key in self.plan}
        rows = zip(*found.values(), strict=True) if found else [()] * len(self)
        return [dict(zip(found, row, strict=True)) for row in rows]

    def drivable(self) -> "RoadTable":
        """Leave out the rows whose class, access tags or list of modes keep taxis out."""
        closed = self.text("highway").str.fullmatch(_CLASSES_WITHOUT_CARS).to_numpy(bool)
        closed = closed | np.array(
            [not tags.is_open_either_way(row) for row in self.osm_tags()], bool
        )
        modes = self.text("modes").str.lower()
        lists = {text: re.findall(r"\w+", text) for text in set(modes) if text}
        others = [k for k, v in lists.items() if not any(re.fullmatch(_CAR_MODES, w) for w in v)]
        known = [text for text in others if all(re.fullmatch(_OTHER_MODES, w) for w in lists[text])]
        if unknown := sorted({*others} - {*known}):
            warn(
                f"Cannot tell whether {unknown[0][:40]!r} in {self.label('modes')} admits cars, so "
                "such roads are kept. Write car where it does, or give load_network "
                f"{self.resolver.option({'modes': None})}."
            )
        closed = closed | modes.isin(known).to_numpy()
        if closed.any():
            note(f"Left out {closed.sum():,} of the rows of {self.name}, which taxis may not use.")
        return self.take(~closed)

    def shapes(self) -> geometries.Shapes:
        """Return the geometry of each row, with None where there is none."""
        if (role := self._shape_role) is None:
            return np.full(len(self), None)
        column = self.column(role)
        shapes = geometries.geometries(column)
        absent = shapely.is_missing(shapes)
        if absent.any() and len(unread := values.text(column[absent]).drop_null()):
            raise DataError(
                f"Cannot read {unread[0].as_py()[:60]!r} in {self.label(role)} as a geometry. "
                "Write it as WKT, such as LINESTRING (0 0, 1 1), or pass "
                f"{self.resolver.option({role: None})}."
            )
        return np.where(shapely.is_empty(shapes), np.array(None), shapes)

    @property
    def crs(self) -> object:
        """The coordinate system that the geometry column declares, or None."""
        role = self._shape_role
        return None if role is None else geometries.declared_crs(self.cells[self.plan[role]])

    @property
    def _shape_role(self) -> str | None:
        return next((role for role in ("geometry", "node_geometry") if role in self.plan), None)
