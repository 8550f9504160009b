"""The names of a dataset's files, and the keys of librpa.in that change them."""

import re

from qcvault.ingest.sources.source import Source, decode_text

SINGLES = {
    "structure": "fn_stru",
    "sampling": "fn_bz_sampling",
    "basis": "fn_basis",
    "basis_shrunk": "fn_basis_shrink",
    "basis_orbital": "fn_basis_wfc",
    "basis_aux": "fn_basis_aux",
    "basis_aux_shrunk": "fn_basis_aux_shrink",
    "band_out": "fn_eigocc_scf",
    "vxc": "fn_vxc_scf",
    "vexx": "fn_vexx",
    "dielectric": "fn_dielfunc",
    "band_path": "fn_band_kpath_info",
    "k_path": "fn_k_path_info",
}
FAMILIES = {
    "ri": "prefix_lri_coeff",
    "ri_shrunk": "prefix_lri_coeff_shrink",
    "shrink": "prefix_shrink_sinvs",
    "bare": "prefix_coul_full",
    "cut": "prefix_coul_cut",
    "eigenvectors": "prefix_eigvecs_scf",
    "velocity": "prefix_velocity",
    "momentum": "prefix_momentum",
    "band_energies": "prefix_eigocc_band",
    "band_eigenvectors": "prefix_eigvecs_band",
    "band_vxc": "prefix_vxc_band",
    "sparse": "prefix_sparse",
}
DEFAULTS = {
    "fn_stru": "stru_out",
    "fn_bz_sampling": "bz_sampling_out",
    "fn_basis": "basis_out",
    "fn_basis_shrink": "basis_out_shrink",
    "fn_basis_wfc": "basis_wfc_out",
    "fn_basis_aux": "basis_aux_out",
    "fn_basis_aux_shrink": "basis_aux_shrink_out",
    "fn_eigocc_scf": "band_out",
    "fn_vxc_scf": "vxc_out",
    "fn_vexx": "vexx_out",
    "fn_dielfunc": "dielecfunc_out",
    "fn_band_kpath_info": "band_kpath_info",
    "fn_k_path_info": "k_path_info",
    "prefix_lri_coeff": "Cs_data",
    "prefix_lri_coeff_shrink": "Cs_shrinked_data",
    "prefix_shrink_sinvs": "shrink_sinvS",
    "prefix_coul_full": "coulomb_mat",
    "prefix_coul_cut": "coulomb_cut",
    "prefix_eigvecs_scf": "KS_eigenvector",
    "prefix_velocity": "velocity_matrix",
    "prefix_momentum": "mommat_ks_kpt",
    "prefix_eigocc_band": "band_KS_eigenvalue_k",
    "prefix_eigvecs_band": "band_KS_eigenvector_k",
    "prefix_vxc_band": "band_vxc_k",
    "prefix_sparse": "xc_matr",
}
OTHER_NAMES = {
    "vxc": ("vxc_scf_out.dat", "vxc_out.dat", "vxc.txt", "OUT.ABACUS/vxc_out.dat"),
    "ri": ("v1_cs_data",),
    "ri_shrunk": ("v1_cs_shrinked_data",),
    "shrink": ("v1_shrink_sinvs",),
    "bare": ("v1_coulomb_full", "coulomb_full"),
    "cut": ("v1_coulomb_cut",),
}
PRESET_NAMES = {  # those of `input_preset = abacus`; its families are known by their v1 markers
    "sampling": ("bz_sample.txt",),
    "basis_orbital": ("wfc_basis.txt",),
    "basis_aux": ("aux_basis.txt",),
    "basis_aux_shrunk": ("aux_basis_s.txt",),
}
V1_MARKERS = {
    -10267453: "ri",
    -20129433: "bare",
    -30241621: "shrink",
    -12345679: "eigenvectors",
    -12345680: "velocity",
}
SETTINGS = (*DEFAULTS, "use_spinor_wfc", "version_coul_reader", "version_lri_reader")

_OLDER_KEYS = {"prefix_ri_coeff": "prefix_lri_coeff", "prefix_ri_coeff_shrink": "prefix_lri_coeff_shrink"}
_SETTING = re.compile(r"""^[ \t]*(\w+)[ \t]*=[ \t]*["']?([^\s"'#!]+)""", re.MULTILINE)
_MOST_BYTES = 1 << 20


def read_settings(source: Source) -> dict[str, str]:
    """The `key = value` lines of a librpa.in. Keys are lower case; the last one wins."""
    text = decode_text(source.read(0, _MOST_BYTES).replace(b"\0", b"")).lstrip("\ufeff\xff\xfe")
    return {
        _OLDER_KEYS.get(key.lower(), key.lower()): value.removeprefix("./") or "."
        for key, value in _SETTING.findall(text)
    }
