"""The checks behind `verify`: of single stores, of archives, and against live sources."""
