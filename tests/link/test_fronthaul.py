# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.tdd.cycle import Cycle
from gnuradio.oqam.link.tdd.fronthaul import Codec, Record, Schedule

from support.records import entry, record

CYCLE = Cycle(oqam.Link())
PACKETS = [oqam.Packet(b"OQFH inside", 1, 7), oqam.Packet(b"", 5, 2**32 - 1, True)]
GOOD = record(CYCLE, 2**40, entry(b"OQFH inside", 1, 7) + entry(b"", 5, 2**32 - 1, True))


def read(data, chunk=10**9):
    codec, refusals = Codec(CYCLE), []
    records = []
    for start in range(0, len(data), chunk):
        records += codec.read(data[start : start + chunk], refusals.append)
        assert len(codec._held) < codec.max_body + 30
    return records, refusals


@pytest.mark.parametrize("chunk", [1, 5, 1000])
def test_the_documented_format(chunk):
    assert Codec(CYCLE).write(Record(2**40, PACKETS)) == GOOD
    records, refusals = read(GOOD + record(CYCLE, 3, final=True), chunk)
    assert records == [(2**40, PACKETS, False), (3, [], True)]
    assert not refusals


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "no record"),
        (record(CYCLE, 0, version=2), "format 2 is unknown"),
        (record(CYCLE, 0, size=2**32 - 1), "the limit is"),
        (record(Cycle(oqam.Link(modulation="16qam")), 0), "another link"),
        (record(Cycle(oqam.Link(), gap=1), 0), "another link"),
        (record(CYCLE, 0, entry(b"a") * 2), "two packets"),
        (record(CYCLE, 0, entry(b"a", user=8)), "user must be"),
        (record(CYCLE, 0, entry(b"a", size=2)), "does not fit"),
        (record(CYCLE, 0, entry(bytes(CYCLE.link.capacity + 1))), "does not fit"),
        (record(CYCLE, 0, b"abc"), "ends inside"),
    ],
    ids=range(10),
)
def test_what_is_refused_is_named_and_costs_no_later_record(bad, cause):
    records, refusals = read(bad + GOOD)
    assert [r.packets for r in records] == [PACKETS]
    assert cause in refusals[0]


def test_every_cut_and_every_wrong_byte_costs_that_record_alone():
    for at in range(len(GOOD)):
        for bad in (GOOD[:at], GOOD[:at] + bytes([GOOD[at] ^ 16]) + GOOD[at + 1 :]):
            assert read(bad + GOOD, 7)[0] == [(2**40, PACKETS, False)]


def test_garbage_is_not_held():
    garbage = np.random.default_rng(0).bytes(10**6) + b"OQFH\1" * 5000
    assert len(read(garbage + GOOD, 4096)[0]) == 1


def test_the_schedule_keeps_a_bounded_window():
    refusals = []
    schedule = Schedule(CYCLE, refusals.append)
    schedule.move_to(10)
    schedule.add(record(CYCLE, 2**64 - 1) + record(CYCLE, 9, entry(b"late")))
    assert "frames ahead" in refusals[0]
    assert "too late" in refusals[1]
    assert schedule.awaits(10)
    schedule.add(b"".join(record(CYCLE, n, entry(b"x", sequence=n)) for n in range(11, 9000)))
    schedule.add(record(CYCLE, 11, entry(b"second")))
    assert len(schedule._records) == 4095
    assert not schedule.awaits(10)
    assert (schedule.packets(10), schedule.packets(11)) == ([], [oqam.Packet(b"x", 0, 11)])
    schedule.move_to(5000)
    assert not schedule._records
    assert schedule.awaits(5000)


@pytest.mark.parametrize(
    ("modulation", "rate", "users", "megabits"),
    [("qpsk", "1/2", 4, 15.0), ("16qam", "1/2", 4, 29.8), ("256qam", "3/4", 8, 178.6)],
)
def test_the_documented_rates(modulation, rate, users, megabits):
    link = oqam.Link(modulation=modulation, rate=rate)
    cycle = Cycle(link)
    full = [oqam.Packet(bytes(link.capacity), user) for user in range(users)]
    size = len(Codec(cycle).write(Record(0, full)))
    assert size == 30 + users * (10 + link.capacity)
    assert round(8 * size * 4 * 7.68 / cycle.length, 1) == megabits
