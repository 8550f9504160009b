"""LibRPA datasets: a folder of files that only together give the arrays."""

from qcvault.ingest.formats.librpa.dataset import DATASET_SUBFOLDERS, Datasets, is_dataset_file

KIND = "librpa"

__all__ = ["DATASET_SUBFOLDERS", "KIND", "Datasets", "is_dataset_file"]
