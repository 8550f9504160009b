"""Picks the records that describe one state, where a checkpoint holds several jobs or steps.

That state is the one of the last orbitals, with the geometry and the basis that were in force for them.
"""

from dataclasses import dataclass

from qcvault.ingest.formats.fchk.jobs import Job
from qcvault.ingest.formats.fchk.records import Record

COORDINATES = "Current cartesian coordinates"

_COORDINATES = COORDINATES.lower()
_COEFFICIENTS, _ENERGIES = "alpha mo coefficients", "alpha orbital energies"
_ORBITAL_LABELS = {_COEFFICIENTS, _ENERGIES, "beta mo coefficients", "beta orbital energies"}
_ENERGY_LABELS = ("total energy", "scf energy")


@dataclass
class State:
    job: Job
    steps: list[Record]  # the coordinates of every step of that job
    in_force: dict[str, Record]  # by their labels in lower case

    def get(self, label: str) -> Record | None:
        """Programs differ in the letter case of labels."""
        return self.in_force.get(label.lower())


def find_state(jobs: list[Job]) -> State:
    job = _last_job_with_orbitals(jobs)
    labelled = [(record.label.lower(), record) for record in job.records if record.type]
    labels = [label for label, _ in labelled]
    orbitals = _last_orbitals(labels)
    moment = max(orbitals.values(), default=len(labels))
    steps = [place for place, label in enumerate(labels) if label == _COORDINATES]
    # The state's step is the last one that began before the orbitals, or else the first.
    step = max(0, sum(place < moment for place in steps) - 1)
    step_start = steps[step] if step else 0
    step_end = steps[step + 1] if step + 1 < len(steps) else len(labels)

    # A label's last record before the orbitals is in force, or else its first one after them.
    in_force = dict(reversed(labelled[moment:step_end])) | dict(labelled[:moment])
    # Results are never carried over from another step.
    for label in (*_ORBITAL_LABELS, *_ENERGY_LABELS):
        in_force.pop(label, None)
    in_force |= dict(labelled[place] for place in orbitals.values())
    in_force |= {label: record for label, record in labelled[step_start:step_end] if label in _ENERGY_LABELS}
    return State(job, [labelled[place][1] for place in steps], in_force)


def _last_job_with_orbitals(jobs: list[Job]) -> Job:
    """Failing that, the last one that has any record."""
    filled = [job for job in jobs if any(record.type for record in job.records)]
    if len(filled) > 1:
        for wanted in (_COEFFICIENTS, _ENERGIES):
            for job in reversed(filled):
                if any(record.type and record.label.lower() == wanted for record in job.records):
                    return job
    return filled[-1]


def _last_orbitals(labels: list[str]) -> dict[str, int]:
    """Where the records of the last set of orbitals are. A set ends at a repeated label or a new step."""
    sets: list[dict[str, int]] = [{}]
    has_coordinates = False
    for place, label in enumerate(labels):
        if label in sets[-1] or (label == _COORDINATES and has_coordinates):
            sets.append({})
        if label in _ORBITAL_LABELS:
            sets[-1][label] = place
        has_coordinates = has_coordinates or label == _COORDINATES
    for wanted in (_COEFFICIENTS, _ENERGIES):
        for found in reversed(sets):
            if wanted in found:
                return found
    return {}
