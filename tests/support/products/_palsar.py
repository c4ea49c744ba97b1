"""An ALOS PALSAR product in CEOS format."""

import struct

from products._samples import (
    CONSTANTS,
    SHAPE,
    channel,
)


def ceos_record(number, kind, length, fields):
    """`fields` are text by their first and last bytes, counted from 1 as JAXA's tables do."""
    codes = kind if isinstance(kind, tuple) else (18, kind, 18, 20)
    record = bytearray(struct.pack(">I4BI", number, *codes, length).ljust(length))
    for (first, last), text in fields.items():
        record[first - 1 : last] = str(text).rjust(last - first + 1).encode()
    return record


def palsar(
    folder,
    scene="ALPSRP025826990-P1.1__A",
    prefix=412,
    labels=tuple(CONSTANTS),
    *,
    processed="20090109",
    beam=127,
):
    folder.mkdir(exist_ok=True)
    (rows, columns), length = SHAPE, prefix + 8 * SHAPE[1]
    fields = {(181, 186): rows, (187, 192): length, (217, 220): 32, (221, 224): 2}
    fields |= {(237, 244): rows, (249, 256): columns, (277, 280): prefix}
    fields |= {(225, 228): 8, (233, 236): 1, (269, 272): "BSQ ", (273, 274): 1}
    fields |= {(281, 288): 8 * columns, (289, 292): 0, (429, 432): "C*8 "}
    for label in labels:
        content = ceos_record(1, (50, 192, 18, 18), 720, fields)
        for row, samples in enumerate(channel(label)):
            record = bytearray(prefix)
            struct.pack_into(">I4BI", record, 0, row + 2, 50, 10, 18, 20, length)
            struct.pack_into(">3I", record, 36, 2006, 201, 1000 * row)
            struct.pack_into(">I", record, 116, 750_000)
            places = [-9 - row] * 3 + [-68, -67, -66]
            struct.pack_into(">6i", record, 192, *(10**6 * degrees for degrees in places))
            content += record + samples.astype(">c8").tobytes()
        (folder / f"IMG-{label}-{scene}").write_bytes(content)
    summary = {(485, 492): 23.9, (501, 516): 0.2360571, (1687, 1702): 3.5, (1703, 1718): 9.4}
    summary[1855, 1858] = beam
    leader = [((11, 192, 18, 18), 720, {}), (10, 4096, summary), (30, 4680, {}), (40, 8192, {})]
    leader += [(50, 9860, {(21, 36): "-83.0000000"})]
    records = (ceos_record(number, *record) for number, record in enumerate(leader, 1))
    (folder / f"LED-{scene}").write_bytes(b"".join(records))
    volume = {(61, 76): "AL1PSR".ljust(16), (113, 120): processed}
    (folder / f"VOL-{scene}").write_bytes(ceos_record(1, (192, 192, 18, 18), 360, volume))
    return folder
