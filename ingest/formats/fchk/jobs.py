"""Splits a checkpoint into its jobs, each of which is two heading lines and then records."""

import re
from dataclasses import dataclass, field

from qcvault.ingest import limits
from qcvault.ingest.formats.fchk.records import Record, RecordReader, is_plainly_a_header, parse_header
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.scanning.text import TextCursor
from qcvault.ingest.scanning.words import numbers_in
from qcvault.ingest.sources.source import decode_text

# The job type in ten columns, then the method, and the basis from column 41 on.
_JOB_LINE = re.compile(rb" ?[A-Za-z]\S* +(?<=^.{10})\S+ +(?<=.{40})\S")


@dataclass(eq=False)
class Job:
    attributes: dict[str, str]  # the title, job type, method and basis, where they are given
    records: list[Record] = field(default_factory=list)


def read_jobs(cursor: TextCursor, plan: Plan) -> list[Job]:
    reader, jobs = RecordReader(cursor, plan), [Job(_parse_heading(_first_heading(cursor)))]
    while True:
        job = jobs[-1]
        job.records += reader.plain_records()
        if reader.count + len(jobs) - 1 > limits.RECORDS:
            raise cursor.damaged(f"the file has more than {limits.RECORDS} records")
        line = cursor.filled_line()
        if line is None:
            return jobs
        if job.records and (heading := _later_heading(cursor, line, job.records[0].label)):
            jobs.append(Job(_parse_heading(heading)))
        else:
            job.records.append(reader.record(line))


def _first_heading(cursor: TextCursor) -> list[bytes]:
    """Its lines may be missing, blank, or set apart by blank lines."""
    lines: list[bytes] = []
    while len(lines) < 2 or sum(bool(line.strip()) for line in lines) < 2:
        line = cursor.line()
        if line is None or is_plainly_a_header(line) or (len(lines) >= 2 and parse_header(line)):
            cursor.position = cursor.line_start if line else cursor.position
            break
        if line.strip() or len(lines) < 2:
            lines.append(line)
    return [line for line in lines if line.strip()] if len(lines) > 2 else lines


def _later_heading(cursor: TextCursor, line: bytes, first_label: str) -> list[bytes]:
    """Passes the heading that begins with `line`, if one does. Labels that stand alone look much the same.

    A heading shows by the columns of its second line, or because the records start anew after it.
    """
    if is_plainly_a_header(line):
        return []
    scout = cursor.scout(cursor.position)
    second = scout.filled_line() or b""
    after_second = scout.position
    if header := parse_header(second):  # the title is blank, if this is a heading
        heading, end, is_whole = [b"", line], cursor.position, True
    else:
        heading, end, is_whole = [line, second], after_second, not scout.line_was_cut()
        header = parse_header(scout.filled_line() or b"")
    job_line = heading[1]
    starts_anew = header is not None and decode_text(header.label).strip() in (first_label, "Number of atoms")
    if not is_whole or parse_header(job_line) or numbers_in(job_line):
        return []
    if not (_JOB_LINE.match(job_line) or (starts_anew and not parse_header(line))):
        return []
    cursor.position = end
    return heading


def _parse_heading(lines: list[bytes]) -> dict[str, str]:
    title, job = (*map(decode_text, lines), "", "")[:2]
    words = job.split()
    if len(job) > 40 and len(words) != 3 and job[9] == " ":  # a field is empty, or holds blanks
        basis_column = 70 if job[40:70].isspace() or job[39] != " " else 40
        words = [job[:10].strip(), job[10:basis_column].strip(), job[basis_column:].strip()]
    found = dict(zip(("job_type", "method", "basis"), (*words[:2], " ".join(words[2:])), strict=False))
    return {name: text for name, text in {"title": title.strip(), **found}.items() if text}
