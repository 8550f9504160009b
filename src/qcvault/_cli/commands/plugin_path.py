"""qcvault plugin-path"""

import argparse

import qcvault
from qcvault._cli.flags import command_parser

SUMMARY = "print the folder for HDF5_PLUGIN_PATH, to read dense stores"


def parser() -> argparse.ArgumentParser:
    return command_parser(SUMMARY, "", "plugin-path")


def run() -> None:
    print(qcvault.plugin_path())
