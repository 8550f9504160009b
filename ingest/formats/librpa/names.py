"""The names that a dataset's files have besides their default ones, and the settings that change them."""

from qcvault._specs import librpa
from qcvault.ingest.sources.source import Source, decode_text

ABACUS_FOLDER = "OUT.ABACUS"
OTHER_NAMES = {
    "vxc": ("vxc_scf_out.dat", "vxc_out.dat", "vxc.txt", f"{ABACUS_FOLDER}/vxc_out.dat"),
    "ri": ("v1_cs_data",),
    "ri_shrunk": ("v1_cs_shrinked_data",),
    "shrink": ("v1_shrink_sinvs",),
    "bare": ("v1_coulomb_full", "coulomb_full"),
    "cut": ("v1_coulomb_cut",),
    "cut_unshrunk": ("v1_coulomb_unshrinked_cut",),
}
PRESET_NAMES = {  # those of `input_preset = abacus`; its families are known by their v1 markers
    "sampling": ("bz_sample.txt",),
    "basis_orbital": ("wfc_basis.txt",),
    "basis_aux": ("aux_basis.txt",),
    "basis_aux_shrunk": ("aux_basis_s.txt",),
}
SETTINGS = (
    *(part.key for part in librpa.PARTS.values()),
    "use_spinor_wfc",
    librpa.COULOMB_VERSION_KEY,
    librpa.RI_VERSION_KEY,
)

_MOST_BYTES = 1 << 20


def read_settings(source: Source) -> dict[str, str]:
    text = decode_text(source.read(0, _MOST_BYTES).replace(b"\0", b"")).lstrip("\ufeff\xff\xfe")
    return librpa.parse_settings(text)
