"""LibRPA datasets: a folder of files that only together give the arrays."""

from qcvault.ingest.formats.librpa.finder import DATASET_SUBFOLDERS, Datasets, find_datasets, is_dataset_file

KIND = "librpa"

__all__ = ["DATASET_SUBFOLDERS", "KIND", "Datasets", "find_datasets", "is_dataset_file"]
