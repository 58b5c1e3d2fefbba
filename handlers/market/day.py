"""One shard's view of one trading day's market."""

from decimal import Decimal
from zlib import crc32

from msgspec import Struct

from handlers import rows
from handlers.frames import Watch
from handlers.market.lookout import Lookout, calm_band
from handlers.market.tapes import (
    BySlot,
    IndexTape,
    QuoteTape,
    TradeTape,
    as_print,
    keep_latest,
    latest,
    nothing_yet,
)
from handlers.output import Output
from handlers.rows import AUCTION, CLOSING_AUCTION, DAILY_SLOT, QuoteRow, Rows, SpreadRow, TickRow, TradeRow
from handlers.seqs import SeqAudit, digest_of_fields
from models.candidates import Candidates, IndexCandidates, Print, SealedCandidates
from models.japan_time import NEVER_US

_NO_TRADES = TradeTape(0, 0, NEVER_US)
_NO_QUOTES = QuoteTape()


class MarketDay(Struct):
    watch: Watch
    audit: SeqAudit
    lookout: Lookout
    sealed: int = 0  # how many cut-offs
    trades: dict[str, TradeTape] = {}
    quotes: dict[str, QuoteTape] = {}
    indices: dict[str, IndexTape] = {}
    spreads: dict[str, dict[str, BySlot]] = {}

    @classmethod
    def begin(cls, watch: Watch) -> "MarketDay":
        audit = SeqAudit(watch.day)
        audit.size_for(watch.names)
        return cls(watch, audit, Lookout(watch.day))

    def rewatch(self, watch: Watch) -> None:
        self.watch = watch
        for name, tape in self.trades.items():
            fresh = self._new_tape(name)
            tape.calm_low, tape.calm_high = fresh.calm_low, fresh.calm_high
            tape.average_from_us = fresh.average_from_us

    def add(self, batch: Rows, out: Output) -> None:
        self._add_trades(batch.trade, out)
        self._add_quotes(batch.quote, out)
        for tick in batch.index:
            self._add_tick(tick, out)
        for spread in batch.spread_trade:
            self._add_spread(spread, out)

    def candidates(self, slot: int) -> SealedCandidates:
        instruments = self._at_close() if slot == DAILY_SLOT else self._before_close(slot)
        indices = {
            group: IndexCandidates(
                latest(tape.last, slot), latest(tape.final, slot), latest(tape.special_quotation, slot)
            )
            for group, tape in self.indices.items()
        }
        spreads: dict[str, dict[str, Print]] = {
            near: {far: last for far, seen in fars.items() if (last := latest(seen, slot))}
            for near, fars in self.spreads.items()
        }
        return SealedCandidates(instruments, indices, spreads)

    def _before_close(self, slot: int) -> dict[str, Candidates]:
        instruments = {}
        for name in self.trades | self.quotes:
            trades, mid = self.trades.get(name), latest(self.quotes.get(name, _NO_QUOTES).mid, slot)
            if trades is not None and (last := latest(trades.last, slot)):
                instruments[name] = Candidates(last, latest(trades.closing, slot), mid)
            elif mid:
                instruments[name] = Candidates(None, None, mid)
        return instruments

    def _at_close(self) -> dict[str, Candidates]:
        instruments = {}
        for name in self.trades | self.quotes:
            trades, quotes = self.trades.get(name, _NO_TRADES), self.quotes.get(name, _NO_QUOTES)
            prints = latest(trades.last), latest(trades.closing), latest(quotes.mid)
            sums = trades.averaged_units, trades.averaged_quantity, trades.volume
            instruments[name] = Candidates(*prints, as_print(quotes.mid_at_quote_time), *sums)
        return instruments

    def _add_trades(self, trades: list[TradeRow], out: Output) -> None:
        streams, tapes = self.audit.of("trade"), self.trades
        for name, seq, time_us, slot, units, quantity, kind in trades:
            digest = digest_of_fields(time_us, units, quantity, kind)
            seqs, tape = streams.get(name), tapes.get(name)
            if tape is None:
                tape = tapes[name] = self._new_tape(name)
            if seqs is not None and seq == seqs.high + 1:
                seqs.high = seq
                seqs.digests[seq % len(seqs.digests)] = digest
            elif not self.audit.admit(
                "trade", name, seq, time_us, digest, out, summed=tape.average_from_us != NEVER_US
            ):
                continue
            if kind > CLOSING_AUCTION or slot > DAILY_SLOT:
                continue
            seen = (time_us, seq, units)
            if seen > tape.last[slot]:
                tape.last[slot] = seen
            tape.volume += quantity
            if kind != AUCTION:
                tape.closing = tape.closing or nothing_yet()
                keep_latest(tape.closing, slot, seen)
            if time_us >= tape.average_from_us:
                tape.averaged_units += Decimal(units * quantity)
                tape.averaged_quantity += quantity
            if not tape.calm_low <= units <= tape.calm_high:
                self.lookout.inspect("trade", name, seen, self.watch.instruments.value, out)

    def _add_quotes(self, quotes: list[QuoteRow], out: Output) -> None:
        streams, tapes, quote_time_us = self.audit.of("quote"), self.quotes, self.watch.quote_time_us
        for name, seq, time_us, slot, bid, ask in quotes:
            digest = digest_of_fields(time_us, bid, ask)
            seqs = streams.get(name)
            if seqs is not None and seq == seqs.high + 1:
                seqs.high = seq
                seqs.digests[seq % len(seqs.digests)] = digest
            elif not self.audit.admit("quote", name, seq, time_us, digest, out, summed=False):
                continue
            # A side of 0 is how some feeds say that there is none.
            if not 0 < bid <= ask or slot > DAILY_SLOT:
                continue
            tape = tapes.get(name)
            if tape is None:
                tape = tapes[name] = QuoteTape()
            seen = (time_us, seq, bid + ask)
            if seen > tape.mid[slot]:
                tape.mid[slot] = seen
            if time_us <= quote_time_us and seen > tape.mid_at_quote_time:
                tape.mid_at_quote_time = seen

    def _add_tick(self, tick: TickRow, out: Output) -> None:
        group, seq, time_us, slot, units, kind = tick
        digest = digest_of_fields(time_us, units, kind)
        if not self.audit.admit("index", group, seq, time_us, digest, out, summed=False) or slot > DAILY_SLOT:
            return
        tape, seen = (
            self.indices.get(group) or self.indices.setdefault(group, IndexTape()),
            (time_us, seq, units),
        )
        if kind == rows.SPECIAL_QUOTATION:
            keep_latest(tape.special_quotation, slot, seen)
            return
        keep_latest(tape.last, slot, seen)
        # A close stamped in the night before is yesterday's.
        if kind == rows.FINAL_TICK and time_us >= self.watch.day_open_us:
            keep_latest(tape.final, slot, seen)
        self.lookout.inspect("index", group, seen, self.watch.indices, out)

    def _add_spread(self, spread: SpreadRow, out: Output) -> None:
        near, seq, time_us, slot, units, quantity, far = spread
        digest = digest_of_fields(time_us, units, quantity, crc32(far.encode()))
        is_new = self.audit.admit("spread_trade", near, seq, time_us, digest, out, summed=False)
        if is_new and slot <= DAILY_SLOT:
            by_slot = self.spreads.setdefault(near, {}).setdefault(far, nothing_yet())
            keep_latest(by_slot, slot, (time_us, seq, units))

    def _new_tape(self, name: str) -> TradeTape:
        levels = self.watch.instruments.value
        return TradeTape(*calm_band(name, levels), levels.average_from_us.get(name, NEVER_US))
