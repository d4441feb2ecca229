"""How long each row's work takes for an order, from times, rates, quantities and progress."""

from fractions import Fraction
from typing import Any, NamedTuple

from jsspjax.formats.options import assume
from jsspjax.formats.planner.apply.machines import MachineTable, efficiencies_in
from jsspjax.formats.planner.apply.orders import quantities_in, shares_left
from jsspjax.formats.planner.apply.table import Table
from jsspjax.formats.planner.apply.timeline import Timeline, exact
from jsspjax.problem.labels import Label
from jsspjax.problem.reading import Reading

_ONLY_SETUP = "a row with no time takes only its set-up"


class Lot(NamedTuple):
    """What an order says of its quantity."""

    pieces: Any = None
    share_left: Any = None
    step_share_left: Any = None
    """Of one step, by a table of progress."""
    scale: Any = 1
    """A new order has this times the quantity in each row of the order that it copies."""


class Work(NamedTuple):
    """One way to do one operation. Times are in the shop's unit."""

    setup: Any
    for_the_lot: Any
    pieces: Any
    """Those that are left to make."""
    piece_time: Any
    stated: tuple[Any, Any] | None
    """How the table gave that: a time and the pieces that it is for, or a rate and its unit."""
    is_rate: bool
    efficiency: Any
    share_left: Any
    clearing: Any = 0

    @property
    def running_time(self) -> Any:
        time = self.piece_time * self.pieces
        if self.for_the_lot:
            time += self.for_the_lot * self.share_left
        return time / self.efficiency if self.efficiency else time

    @property
    def duration(self) -> Any:
        # Whole numbers first, since to add a fraction is slow.
        return self.setup + self.clearing + self.running_time


class WorkTable:
    def __init__(
        self, table: Table, machines: MachineTable, timeline: Timeline, reading: Reading
    ) -> None:
        self._table, self._timeline, self._reading = table, timeline, reading
        roles = ("duration", "piece-time", "setup", "clearing", "time-left", "least", "most")
        self._times = {role: timeline.values(table, role) for role in roles}
        self._stated = {role: table.times(role) for role in ("duration", "piece-time", "rate")}
        self._units = {role: table.units(role) for role in ("duration", "piece-time")}
        self.quantities, self._bases = quantities_in(table), quantities_in(table, "base-quantity")
        self._done, self._left = (quantities_in(table, f"quantity-{x}") for x in ("done", "left"))
        self._shares, self._efficiencies = shares_left(table), efficiencies_in(table)
        self._machine_rates, self._machine_efficiencies = machines.rates(), machines.efficiencies()
        self._machine_setups = machines.setups(timeline)

    def share_left(self, row: int, lot: Lot) -> Any:
        """By the row's own progress, or None if it has none."""
        if lot.step_share_left is not None:
            return lot.step_share_left
        done, left = self._done[row], self._left[row]
        if self._shares[row] is not None or not lot.pieces:
            return self._shares[row]
        left = left if left is not None or done is None else max(lot.pieces - done, 0)
        return None if left is None else Fraction(left) / lot.pieces

    def has_begun(self, row: int) -> bool:
        """By the time that it has left."""
        left, whole = self._times["time-left"][row], self._times["duration"][row]
        return left is not None and whole is not None and left < whole

    def _share(self, row: int, lot: Lot) -> Any:
        if (own := self.share_left(row, lot)) is not None:
            return own
        return 1 if lot.share_left is None else lot.share_left

    def pieces_left(self, row: int, lot: Lot) -> Any:
        """None if nothing gives a quantity."""
        whole = lot.pieces if self.quantities[row] is None else self.quantities[row] * lot.scale
        return self._left[row] if whole is None else whole * self._share(row, lot)

    def work(self, row: int, machine: Label, lot: Lot) -> Work:
        """`pieces` is None if it depends on a quantity that nothing gives."""
        own, share = self.share_left(row, lot), self._share(row, lot)
        for_the_lot, piece_time, stated, is_rate = self._running(row, machine)
        # What has begun is set up already.
        setup, clearing = self._times["setup"][row], self._times["clearing"][row] or 0
        setup = self._machine_setups.get(machine, 0) if setup is None else setup
        setup = 0 if own is not None and own < 1 else setup
        if (left := self._times["time-left"][row]) is not None:
            return Work(0 if self.has_begun(row) else setup, left, 0, 0, None, False, None, 1)
        if for_the_lot is None and stated is None:
            self._note_missing_time(row, machine)
        efficiency = self._efficiencies[row] or self._machine_efficiencies.get(machine)
        pieces = self.pieces_left(row, lot) if stated else 0
        return Work(
            setup,
            for_the_lot or 0,
            pieces,
            piece_time,
            stated,
            is_rate,
            efficiency,
            share,
            clearing,
        )

    def _running(self, row: int, machine: Label) -> tuple[Any, Any, Any, bool]:
        piece_time: Any = 0
        for_the_lot, stated = None, None
        for role in ("duration", "piece-time"):
            if (time := self._times[role][row]) is None:
                continue
            unit = self._units[role][row]
            if unit.is_rate:
                return None, *self._at_rate(row, role, self._stated[role].values[row], unit.time)
            if role == "duration" and unit.pieces is None:
                for_the_lot = time
                continue
            if (base := self._bases[row]) == 0:
                raise self._table.error(row, "base-quantity", "is 0")
            pieces = (unit.pieces or 1) * (base or 1)
            piece_time, stated = time if pieces == 1 else Fraction(time) / pieces, (time, pieces)
        if for_the_lot is not None or stated:
            return for_the_lot, piece_time, stated, False
        own: Any = [column[row] for column in self._stated["rate"]]
        rate, per = self._machine_rates.get(machine, (None, None)) if own[0] is None else own
        return (
            (None, 0, None, False)
            if rate is None
            else (None, *self._at_rate(row, "rate", rate, per))
        )

    def _at_rate(self, row: int, role: str, rate: Any, unit: Any) -> tuple[Any, Any, bool]:
        if not rate:
            raise self._table.error(row, role, "is 0 pieces in a unit of time, which never ends")
        time = Fraction(self._timeline.length(1, unit)) / exact(rate)
        return time, (rate, unit or self._timeline.usual), True

    def _note_missing_time(self, row: int, machine: Label) -> None:
        table = self._table
        role = next(filter(table.has, ("duration", "piece-time", "rate")), "duration")
        if not self._times["setup"][row]:
            nor = f", and machine {machine} has no rate" if self._machine_rates else ""
            raise table.error(row, role, f"is missing{nor}")
        if not any(note.endswith(_ONLY_SETUP) for note in self._reading.notes):
            assume(self._reading, f"{table.where(row, role)}: {_ONLY_SETUP}")

    def range_of(self, row: int, work: Work) -> list[float] | None:
        """The least and the most time stand for the same pieces as the time beside them."""
        ends = [self._times[role][row] for role in ("least", "most")]
        likely = work.for_the_lot or (work.stated and not work.is_rate and work.stated[0])
        if ends == [None, None] or self._times["time-left"][row] is not None:
            return None
        scale = Fraction(work.running_time) / likely if likely else 1
        likely = likely or work.running_time
        least, most = (likely if end is None else end for end in ends)
        if not least <= likely <= most:
            role, word = ("least", "more") if least > likely else ("most", "less")
            raise self._table.error(row, role, f"time is {word} than the time beside it")
        return [float(work.setup + end * scale) for end in (least, most)]
