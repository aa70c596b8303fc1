"""Any table with a column for each channel: plain CSV, muse-lsl, Mind Monitor, BrainFlow."""

from itertools import dropwhile, islice
from pathlib import Path

from edge_sdk._base import MIN_SAMPLE_RATE, EdgeError, check_source, warn
from edge_sdk._recordings.formats.channel_choice import ChannelChoice, Offered
from edge_sdk._recordings.formats.text_tables import timing
from edge_sdk._recordings.formats.text_tables.assembly import assemble
from edge_sdk._recordings.formats.text_tables.cells import DAY_SECONDS
from edge_sdk._recordings.formats.text_tables.columns import Table, TableColumn, describe_table
from edge_sdk._recordings.formats.text_tables.openbci import BURST_SECONDS
from edge_sdk._recordings.formats.text_tables.rows import Row, Wanted, load, rows_of
from edge_sdk._recordings.mapping import remedy
from edge_sdk._recordings.recording import Recording

_JUDGED_ROWS = 300
_RATE_TOLERANCE = 0.25
_SEIZURE_FLAGS = ("seizure", "seizures", "ictal", "is_seizure")


def first_rows(path: Path) -> list[Row]:
    """Enough to judge a table by."""
    return list(islice(rows_of(path), _JUDGED_ROWS))


def read_table(path: Path, choice: ChannelChoice) -> Recording:
    """The channels' names and the rate come from the table or from the mapping file."""
    head = first_rows(path)
    table = describe_table(head, choice.mapping)
    if table is None:
        raise EdgeError(f"{path} holds no samples.")
    given_rate = choice.mapping.sample_rate(path)
    _require_names_and_time(path, table, given_rate)
    candidates = [
        i for i, c in enumerate(table.columns) if c.role in ("signal", "other") and c.label
    ]
    picks = choice.pick(path.name, [_offered(table.columns[i], table) for i in candidates])
    wanted = Wanted(
        channels=[candidates[index] for index in picks.names],
        clock=table.index_of("clock"),
        counter=table.index_of("counter"),
        markers=[i for i, column in enumerate(table.columns) if column.role == "marker"],
        named_columns=len(table.columns),
    )
    check_source(str(path), len(wanted.channels), given_rate or MIN_SAMPLE_RATE)
    loaded = load(path, dropwhile(lambda row: row[0] < table.first_line, rows_of(path)), wanted)
    stamps = None
    if loaded.stamps is not None and wanted.clock is not None:
        stamps = loaded.stamps * table.columns[wanted.clock].seconds_per_unit()
    rate, stamps = _rate_and_clock(path, stamps, given_rate)
    check_source(str(path), len(wanted.channels), rate)
    lost = timing.lost_by_counter(loaded.counter)
    if stamps is not None:
        shortest = BURST_SECONDS if table.is_brainflow else timing.shortest_pause(stamps)
        lost = timing.with_pauses(path, stamps, rate, lost, shortest)
    scales = [table.columns[i].microvolts_per_unit() for i in wanted.channels]
    flags = [i for i in wanted.markers if table.columns[i].label.lower() in _SEIZURE_FLAGS]
    recording = assemble(path, choice, picks, loaded, rate, lost, scales, flags)
    if stamps is not None and wanted.clock is not None:
        if ":" in dict(head)[table.first_line][wanted.clock]:
            recording._clock_seconds = float(stamps[0] % DAY_SECONDS)
        timing.set_start(recording, stamps[0])
    return recording


def _require_names_and_time(path: Path, table: Table, given_rate: float | None) -> None:
    missing = []
    if table.index_of("signal") is None:
        example = "Column 2" if table.is_brainflow else "Column 1"
        if table.has_headings:
            example = "HEADING"
        missing.append(
            f"It does not name its EEG channels: for each, {remedy('channel', example, 'NAME')}."
        )
    if table.index_of("clock") is None and given_rate is None:
        missing.append(f"It has no clock: for its sample rate, {remedy('rate', path.name, 'HZ')}.")
    if missing:
        kind = "BrainFlow's table of samples" if table.is_brainflow else "a table of samples"
        raise EdgeError(
            f"{path} seems to be {kind}, with {len(table.columns)} columns. {' '.join(missing)}"
        )


def _offered(column: TableColumn, table: Table) -> Offered:
    if column.role == "other":
        return Offered(column.label, "not EEG" if table.has_headings else "not named")
    return Offered(column.label, kind="misc" if "AUX" in column.label.upper() else "")


def _rate_and_clock(
    path: Path, stamps: timing.Column | None, given_rate: float | None
) -> tuple[float, timing.Column | None]:
    """The user's rate comes first. A clock that contradicts it is not used."""
    measured = None if stamps is None else timing.rows_per_second(stamps)
    if given_rate:
        if measured and abs(measured - given_rate) <= _RATE_TOLERANCE * given_rate:
            return given_rate, stamps
        if stamps is not None:
            warn(f"{path.name}: its clock does not fit {given_rate:g} Hz, so gaps are not found.")
        return given_rate, None
    advice = remedy("rate", path.name, "HZ")
    if measured is None:
        raise EdgeError(
            f"{path} has too few time stamps to tell its sample rate. To give it, {advice}."
        )
    if measured < MIN_SAMPLE_RATE:
        raise EdgeError(
            f"{path} has {measured:.3g} rows a second by its clock, which is too few for EEG. "
            f"Record every sample (in Mind Monitor, at the interval Constant). If the clock is "
            f"not in seconds, {advice}."
        )
    return timing.nominal_rate(path, measured), stamps
