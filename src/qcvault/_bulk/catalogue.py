"""The cache of what each store holds. A store's last line counts, and a damaged line is passed over."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from qcvault._base.locations import Location
from qcvault._base.permissions import Audience, restrict
from qcvault._bulk.checked_lines import append_line, decode_line, encode_line
from qcvault._bulk.format1 import listing_from_old_line
from qcvault._bulk.layout import CATALOGUE, write_atomically
from qcvault._bulk.listing import Listing


@dataclass
class Catalogue:
    listings: dict[str, Listing] = field(default_factory=dict)
    damaged_lines: int = 0
    is_saved: bool = True

    @classmethod
    def read(cls, folder: Location) -> "Catalogue":
        catalogue = cls()
        try:
            with (folder / CATALOGUE).open("rb") as file:
                for line in file:
                    catalogue._take(line)
        except (FileNotFoundError, PermissionError):
            catalogue.is_saved = False
        return catalogue

    def put(self, listing: Listing) -> None:
        self.listings[listing.store], self.is_saved = listing, False

    def forget(self, store: str) -> None:
        if self.listings.pop(store, None):
            self.is_saved = False

    def append(self, folder: Path, listing: Listing, audience: Audience) -> None:
        """`audience` is that of the store, whose names and formulas the line gives away."""
        self.put(listing)
        restrict(folder / CATALOGUE, audience)
        append_line(folder / CATALOGUE, listing.to_json())

    def save(self, folder: Path, audience: Audience) -> None:
        write_atomically(folder / CATALOGUE, self._lines(), audience)
        self.is_saved = True

    def _lines(self) -> Iterator[str]:
        return (encode_line(self.listings[name].to_json()) for name in sorted(self.listings))

    def _take(self, line: bytes) -> None:
        content = decode_line(line)
        listing = Listing.from_json(content) if content else listing_from_old_line(line)
        is_ended = line.endswith(b"\n")  # otherwise a kill has torn it
        is_up_to_date = listing is not None and listing.has_facts and listing.store not in self.listings
        if not (is_ended and is_up_to_date):
            self.is_saved = False
        if listing:
            self.listings[listing.store] = listing
        elif is_ended:
            self.damaged_lines += 1
