"""LibRPA datasets: a folder of files that only together give the arrays."""

from qcvault.ingest.formats.librpa.finder import DATASET_SUBFOLDERS, find_datasets, is_dataset_file

__all__ = ["DATASET_SUBFOLDERS", "find_datasets", "is_dataset_file"]
