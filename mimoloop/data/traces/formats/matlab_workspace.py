"""Listing the numeric arrays of a MATLAB workspace, and saying what else it holds.

A struct's field is named struct/field, and a cell's entry cell/1, counting from 1 as MATLAB does.
"""

import math
import re
from collections.abc import Mapping

from mimoloop.config.spelling import counted, listed
from mimoloop.data.traces import names
from mimoloop.data.traces.contents import Contents, TraceError, Variable
from mimoloop.data.traces.formats.matlab_nodes import Cells, Node, NotNumeric, unwrapped
from mimoloop.data.traces.formats.matlab_packets import Packets, stack_packets
from mimoloop.data.traces.hints import MIN_SNAPSHOTS

_MOST_LISTED = 6
_LABELS = {"char", "string", "logical", "categorical", "datetime", "duration", "function_handle"}
_WIDE_CELLS = "cell matrix"
_CONVERSIONS = {
    "table": "H = table2array({})",
    "timetable": "H = {}.Variables",
    "timeseries": "H = {}.Data",
    "dlarray": "H = extractdata({})",
    "sparse": "H = full({})",
    "gpuArray": "H = gather({})",
    _WIDE_CELLS: "H = {}(:, 1)",
}


def list_contents(format_name: str, workspace: Mapping[str, Node], wanted: str | None) -> Contents:
    """List the arrays of a workspace. `wanted` is the name that the user gave with `--variable`."""
    listing = _Listing((wanted or "").casefold().replace(".", "/").strip("/"))
    listing.add("", workspace, listing.plain)
    plain, in_cells = listing.plain, listing.in_cells
    # The first time stamps that fit are used, so those beside the wanted array come first.
    beside = listing.wanted.rpartition("/")[0] + "/"
    own = {name: found for name, found in in_cells.items() if name.casefold().startswith(beside)}
    contents = Contents(format_name, own | plain | in_cells)
    # A workspace often keeps the packets that its matrix was made from.
    if wanted is None and (rank := _rank(plain, listing.largest_packet)) >= max(_rank(in_cells, 0), 1):
        contents.variables = plain
        if _rank(in_cells, 0) == rank:
            rival = max(in_cells, key=lambda name: in_cells[name].size)
            contents.guesses.append(f"Its cell and struct arrays were not read; try --variable {rival}.")
    else:
        contents.notes += listing.notes
        contents.guesses += listing.guesses if wanted is None else []
    _refuse_objects(contents.variables, listing.left_out, listing.wanted)
    if left_out := [f"{name} ({class_name})" for name, class_name in listing.left_out.items()]:
        contents.notes.append(f"Left out what is not a numeric array: {listed(left_out, _MOST_LISTED)}.")
    return contents


class _Listing:
    def __init__(self, wanted: str) -> None:
        self.wanted = wanted
        self.plain: dict[str, Variable] = {}
        self.in_cells: dict[str, Variable] = {}
        self.left_out: dict[str, str] = {}
        self.notes: list[str] = []
        self.guesses: list[str] = []
        self.largest_packet = 0

    def add(self, name: str, node: Node, variables: dict[str, Variable]) -> None:
        node = unwrapped(node)
        if isinstance(node, Variable):
            variables[name] = node
        elif isinstance(node, NotNumeric):
            self.left_out[name] = node.class_name
        elif isinstance(node, Cells):
            self._add_cells(name, node)
        elif node is not None:
            for field, value in node.items():
                self.add(f"{name}/{field}".lstrip("/"), value, variables)

    def _add_cells(self, name: str, cells: Cells) -> None:
        entries, lengths = cells.entries, [length for length in cells.shape if length != 1]
        filled = [entry for entry in entries if entry is not None]
        classes = [entry.class_name for entry in filled if isinstance(entry, NotNumeric)]
        if classes and len(classes) == len(filled):
            self.left_out[name] = classes[0]
        elif len(lengths) == 1:
            self._add_vector(name, entries)
        elif max(lengths) < MIN_SNAPSHOTS:
            self._add_each(name, entries)
        elif len(lengths) > 2 or min(lengths) >= MIN_SNAPSHOTS:
            self.left_out[name] = _WIDE_CELLS
        else:
            # The long side counts packets, and the short one users or positions.
            rows, columns = lengths
            for line in range(min(lengths)):
                part = entries[line * rows : (line + 1) * rows] if rows > columns else entries[line::rows]
                self._add_vector(f"{name}/{line + 1}", part)

    def _add_vector(self, name: str, entries: list[Node]) -> None:
        wants_one = re.match(rf"{re.escape(name.casefold())}/\d", self.wanted)
        packets = None if wants_one else stack_packets(entries)
        if packets is not None:
            self._add_packets(name, packets)
        # Where it could be either, the user is shown both to choose from.
        if packets is None or (packets.may_be_recordings and not packets.have_usual_length):
            self._add_each(name, entries)

    def _add_each(self, name: str, entries: list[Node]) -> None:
        for number, entry in enumerate(entries, 1):
            self.add(f"{name}/{number}", entry, self.in_cells)

    def _add_packets(self, name: str, packets: Packets) -> None:
        stacked = {f"{name}/{field}".rstrip("/"): found for field, found in packets.variables.items()}
        self.in_cells |= stacked
        if not _rank(stacked, 0):
            return
        self.largest_packet = max(self.largest_packet, math.prod(packets.shape))
        if packets.odd:
            shape = " x ".join(map(str, packets.shape)) or 1
            self.notes.append(
                f"{'Left out' if packets.are_stamped else 'Marked as missing'}: "
                f"{counted(packets.odd, 'packet')} of {name}, empty or of another shape than {shape}."
            )
        if packets.may_be_recordings:
            first = f"{name}/1/{next(iter(packets.variables))}".rstrip("/")
            self.guesses.append(
                f"Each entry of {name} is taken as one packet. If each is a recording, "
                f"choose one as in --variable {first}."
            )


def _rank(variables: Mapping[str, Variable], larger_than: int) -> int:
    """How like a channel the best array is: 2 if it is complex, 1 if it has an axis for two parts, or 0."""
    parts = {name for pair in names.complex_pairs(variables) for name in pair}
    return max(
        (
            2 if found.is_complex or name in parts else int(2 in found.shape)
            for name, found in variables.items()
            if max(found.shape, default=0) >= MIN_SNAPSHOTS and found.size > larger_than
        ),
        default=0,
    )


def _refuse_objects(variables: Mapping[str, Variable], left_out: Mapping[str, str], wanted: str) -> None:
    """Raise `TraceError` if an object is asked for, or if only an object can hold the channel."""
    holders = []
    if wanted:
        if wanted not in map(str.casefold, variables):
            holders = [name for name in left_out if f"{wanted}/".startswith(f"{name.casefold()}/")]
    elif not any(
        found.size >= MIN_SNAPSHOTS * (1 if found.is_complex else 2) and not names.is_clock(name)
        for name, found in variables.items()
    ):
        holders = [name for name, class_name in left_out.items() if class_name not in _LABELS]
        holders = holders or ([] if variables else list(left_out))
    if holders:
        class_name = left_out[holders[0]]
        spelled = re.sub(r"/(\d+)", r"{\1}", holders[0]).replace("/", ".")
        cure = "copy the channel to a plain array H"
        if class_name in _CONVERSIONS:
            cure = f"run {_CONVERSIONS[class_name].format(spelled)}"
        raise TraceError(
            f"holds {spelled} as a MATLAB {class_name}, which is not a numeric array; "
            f"in MATLAB, {cure}, and then save('channel.mat', 'H')"
        )
