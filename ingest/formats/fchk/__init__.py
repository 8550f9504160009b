"""Gaussian formatted checkpoint files."""

from qcvault.ingest.formats.fchk.jobs import read_jobs
from qcvault.ingest.formats.fchk.placement import place_records
from qcvault.ingest.formats.fchk.records import is_plainly_a_header, parse_header
from qcvault.ingest.formats.fchk.state import find_state
from qcvault.ingest.pipeline.plan import Confidence, Plan, UnreadableVariant
from qcvault.ingest.scanning.words import is_text
from qcvault.ingest.sources.source import Source

_SUFFIXES = (".fchk", ".fch", ".fck")
_BINARY_SUFFIX = ".chk"
_HEADING_BYTES = 400  # mostly holds the first record too


def recognise(name: str, head: bytes) -> Confidence:
    is_named = name.lower().endswith(_SUFFIXES)
    if is_named and any(map(parse_header, head[:_HEADING_BYTES].splitlines()[2:-1])):
        return Confidence.SURE
    lines = list(filter(bytes.strip, head.splitlines()))
    if is_named:
        is_cut_short = len(lines) <= 3 and b"\0" not in head
        return Confidence.SURE if is_cut_short or any(map(parse_header, lines)) else Confidence.NAME_ONLY
    if name.lower().endswith(_BINARY_SUFFIX) and _is_binary_checkpoint(head):
        return Confidence.SURE
    if not (is_text(head) and any(map(is_plainly_a_header, lines[:3]))):
        return Confidence.NO
    return Confidence.SURE if sum(map(is_plainly_a_header, lines[:30])) > 1 else Confidence.MAYBE


def read(source: Source, plan: Plan) -> None:
    if source.name.lower().endswith(_BINARY_SUFFIX) and _is_binary_checkpoint(source.head()):
        raise UnreadableVariant(
            "this looks like a binary checkpoint, which is kept as it is but cannot be read into arrays. "
            "For that, convert it to a formatted checkpoint (.fchk) with Gaussian's formchk"
        )
    cursor = plan.text(source)
    jobs = read_jobs(cursor, plan)
    records = [record for job in jobs for record in job.records]
    if not any(record.type for record in records):
        raise cursor.unexpected("the first record")
    state = find_state(jobs)
    if len(jobs) > 1:
        plan.warn(
            source.label,
            f"the file holds several jobs. The geometry, the basis and the orbitals are those of job "
            f"{jobs.index(state.job) + 1} of {len(jobs)}, and the records of all jobs are kept",
        )
    plan.describe("", **state.job.attributes)
    place_records(cursor, plan, records, state)


def _is_binary_checkpoint(head: bytes) -> bool:
    """PySCF's HDF5 files and Wannier90's files are named .chk too."""
    is_another = head.startswith(b"\x89HDF") or b"written on" in head[:20]
    is_formatted = any(map(is_plainly_a_header, head.splitlines()[:3]))
    return b"\0" in head and not (is_another or is_formatted)
