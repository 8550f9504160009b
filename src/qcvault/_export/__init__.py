"""From a store back to files. The folders of export/ install here, since `qcvault.export` is a function."""
