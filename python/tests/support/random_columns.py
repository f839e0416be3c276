"""Random Arrow columns of every layout, with nulls and slices at each level, and their stored values."""

import itertools
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from uuid import UUID

import numpy as np
import pyarrow as pa

from support.reference import span, stored_scalar

INTEGERS = ["int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"]
UNITS = ["s", "ms", "us", "ns"]


@dataclass
class Kind:
    draw: Callable
    #: Makes an array of drawn values and Nones.
    build: Callable
    store: Callable = lambda value: value

    def stored(self, value):
        return None if value is None else self.store(value)


class Columns:
    def __init__(self, random):
        self.random = random

    def or_null(self, kind):
        return None if self.random.random() < 0.2 else kind.draw()

    def sliced(self, kind, values):
        """The values as the middle of a longer array."""
        before, after = ([kind.draw() for _ in range(self.random.choice([0, 0, 1, 3, 9]))] for _ in range(2))
        return kind.build(before + values + after).slice(len(before), len(values))

    def any_kind(self, depth=0):
        if depth >= 3 or self.random.random() < 0.45:
            return self.maybe_encoded(self.leaf())
        return self.random.choice([self._list, self._struct, self._map, self._union])(depth + 1)

    def maybe_encoded(self, kind):
        wrap = self.random.choice([self._dictionary, self._run_end, None, None, None, None])
        return wrap(kind) if wrap else kind

    def text(self):
        length = self.random.choice([0, 1, 5, 12, 13, 40, 130, 300])
        return "".join(self.random.choices(self.random.choice(["ab .", '\ufeffé"\\\0\n日😀z']), k=length))

    def whole(self, low, high):
        near_zero = max(low, min(high, self.random.randint(-200, 200)))
        return self.random.choice([low, high, near_zero, self.random.randint(low, high)])

    def leaf(self):
        random = self.random
        name, unit, precision = (
            random.choice(INTEGERS),
            random.choice(UNITS),
            random.choice([1, 9, 15, 16, 18, 19, 38, 76]),
        )
        limits = np.iinfo(name)
        floats = random.choice(["float16", "float32", "float64"])
        widths = [(9, pa.decimal32), (18, pa.decimal64), (38, pa.decimal128), (76, pa.decimal256)]
        decimal = random.choice([make for most, make in widths if precision <= most])(
            precision, random.choice([0, 0, 1, precision])
        )
        day = 86_400 * 1000 ** UNITS.index(unit)

        def scalar(arrow_type, draw, build=None):
            build = build or (lambda values: pa.array(values, arrow_type))
            return Kind(draw, build, lambda raw: stored_scalar(arrow_type, raw))

        def any_float():
            return float(
                np.dtype(floats).type(random.choice([math.nan, 0.0, 1.0, 3e-6, random.uniform(-6e4, 6e4)]))
            )

        def decimals(values):
            return pa.array(
                [None if raw is None else Decimal(f"{raw}e{-decimal.scale}") for raw in values], decimal
            )

        return random.choice(
            [
                scalar(pa.null(), lambda: None),
                scalar(pa.bool_(), lambda: random.random() < 0.5),
                scalar(
                    pa.type_for_alias(name),
                    lambda: self.whole(int(limits.min), min(int(limits.max), 2**63 - 1)),
                ),
                scalar(pa.float64(), any_float, lambda values: pa.array(values, pa.float64()).cast(floats)),
                scalar(decimal, lambda: self.whole(1 - 10**precision, 10**precision - 1), decimals),
                scalar(random.choice([pa.string(), pa.large_string(), pa.string_view()]), self.text),
                scalar(
                    random.choice([pa.binary(), pa.large_binary(), pa.binary_view()]),
                    lambda: self.text().encode(),
                ),
                scalar(pa.binary(3), lambda: random.randbytes(3)),
                scalar(pa.date32(), lambda: self.whole(-(2**31), 2**31 - 1)),
                scalar(pa.date64(), lambda: self.whole(-(10**7), 10**7) * 86_400_000),
                scalar(
                    (pa.time32 if unit in ("s", "ms") else pa.time64)(unit), lambda: self.whole(0, day - 1)
                ),
                scalar(
                    pa.timestamp(unit, random.choice([None, "Asia/Tokyo"])),
                    lambda: self.whole(-(2**62), 2**62),
                ),
                scalar(pa.duration(unit), lambda: self.whole(-(2**63), 2**63 - 1)),
                Kind(
                    lambda: (self.whole(-99, 99), self.whole(-99, 99), self.whole(-(2**63), 2**63 - 1)),
                    lambda values: pa.array(values, pa.month_day_nano_interval()),
                    lambda parts: span(parts[0], parts[1], Decimal(parts[2]).scaleb(-9)),
                ),
                Kind(lambda: random.randbytes(16), _extension(pa.uuid()), lambda raw: str(UUID(bytes=raw))),
                Kind(lambda: json.dumps(self._json()), _extension(pa.json_()), json.loads),
            ]
        )

    def lists_of(self, item, draw, size=None):
        """Lists in any layout. `draw` makes one list, of `size` items if that is given."""
        layouts = [pa.ListArray, pa.LargeListArray, pa.ListViewArray, pa.LargeListViewArray]
        layout = self.random.choice(layouts + [pa.FixedSizeListArray] * 2 * bool(size))

        def build(values):
            # A null list may still take up room among the items.
            lists = [draw() if value is None else value for value in values]
            items = self.sliced(item, [each for one in lists for each in one])
            if layout is pa.FixedSizeListArray:
                return layout.from_arrays(items, size, mask=_mask(values))
            offsets = _offsets(lists)
            if layout in (pa.ListArray, pa.LargeListArray):
                return layout.from_arrays(offsets, items, mask=_mask(values))
            return layout.from_arrays(offsets[:-1], [len(one) for one in lists], items, mask=_mask(values))

        return Kind(draw, build, lambda one: [item.stored(each) for each in one])

    def struct_of(self, members, draw):
        def build(values):
            rows = [value or draw() for value in values]
            children = [self.sliced(kind, [row[name] for row in rows]) for name, kind in members.items()]
            return pa.StructArray.from_arrays(children, list(members), mask=_mask(values))

        return Kind(draw, build, lambda row: {name: kind.stored(row[name]) for name, kind in members.items()})

    def map_of(self, key_type, item, draw):
        def build(values):
            maps = [value or {} for value in values]
            keys = pa.array([key for one in maps for key in one], key_type)
            items = self.sliced(item, [each for one in maps for each in one.values()])
            return pa.MapArray.from_arrays(_offsets(maps), keys, items, mask=_mask(values))

        return Kind(draw, build, lambda one: {str(key): item.stored(each) for key, each in one.items()})

    def _list(self, depth):
        item, size = self.any_kind(depth), self.random.choice([None, 2])
        return self.lists_of(
            item, lambda: [self.or_null(item) for _ in range(size or self.random.randrange(4))], size
        )

    def _struct(self, depth):
        members = {
            name: self.any_kind(depth) for name in self.random.sample(["a", "b.c", "toJSON", "é", ""], 2)
        }
        return self.struct_of(members, lambda: {name: self.or_null(kind) for name, kind in members.items()})

    def _map(self, depth):
        item = self.any_kind(depth)
        key_type, key = self.random.choice(
            [(pa.string(), self.text), (pa.int64(), lambda: self.whole(-9, 2**62))]
        )
        return self.map_of(
            key_type, item, lambda: {key(): self.or_null(item) for _ in range(self.random.randrange(3))}
        )

    def _union(self, depth):
        members, is_dense = [self.any_kind(depth), self.any_kind(depth)], self.random.random() < 0.5
        codes = [7, 3]

        def draw():
            member = self.random.randrange(2)
            return member, self.or_null(members[member])

        def build(values):
            rows = [value or (0, None) for value in values]
            types = pa.array([codes[member] for member, _ in rows], pa.int8())
            children = [
                self.sliced(
                    kind,
                    [raw if member == m else None for member, raw in rows if member == m or not is_dense],
                )
                for m, kind in enumerate(members)
            ]
            if not is_dense:
                return pa.UnionArray.from_sparse(types, children, ["x", "y"], codes)
            counters = [itertools.count(), itertools.count()]
            offsets = pa.array([next(counters[member]) for member, _ in rows], pa.int32())
            return pa.UnionArray.from_dense(types, offsets, children, ["x", "y"], codes)

        return Kind(draw, build, lambda row: members[row[0]].stored(row[1]))

    def _dictionary(self, kind):
        index_type = self.random.choice(["int32", "int64", "uint32", "uint64"])

        def build(values):
            # Reversed, so that an index is not its own row. Nulls go in both indices and dictionary.
            indices = [
                None if raw is None and row % 2 else len(values) - 1 - row for row, raw in enumerate(values)
            ]
            return pa.DictionaryArray.from_arrays(pa.array(indices, index_type), kind.build(values[::-1]))

        return Kind(kind.draw, build, kind.store)

    def _run_end(self, kind):
        end_type = self.random.choice(["int32", "int64"])

        def build(values):
            runs = [list(run) for _, run in itertools.groupby(values, key=repr)]
            ends = pa.array(_offsets(runs)[1:], end_type)
            return pa.RunEndEncodedArray.from_arrays(ends, kind.build([run[0] for run in runs]))

        return Kind(kind.draw, build, kind.store)

    def _json(self, depth=0):
        leaves = [None, True, 1.0, self.random.random(), self.whole(-(2**63), 2**63 - 1), self.text()]
        if depth == 2:
            return self.random.choice(leaves)
        return self.random.choice(
            [*leaves, [self._json(depth + 1)] * 2, {self.text(): self._json(depth + 1)}]
        )


def _extension(arrow_type):
    return lambda values: pa.ExtensionArray.from_storage(
        arrow_type, pa.array(values, arrow_type.storage_type)
    )


def _mask(values):
    return pa.array([value is None for value in values], pa.bool_())


def _offsets(lists):
    return list(itertools.accumulate(map(len, lists), initial=0))
