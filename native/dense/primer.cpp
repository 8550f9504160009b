// A store of checkpoints holds many short texts in the same few words: the headers of the records, an index
// of the records of each file, and the manifest. The primer has a sample of each. Not a byte of it may ever
// change, since a chunk only decodes with the primer that it was written with.
#include "primer.hpp"

#include <string>
#include <string_view>

namespace qcv::dense {
namespace {

// A longer text has little to learn from the primer, and would crowd the primed model's table.
constexpr std::size_t kLongestPrimedText = 1 << 17;

struct Record {
    char type;
    const char* label;
    const char* place;  // as the index gives it; empty for a scalar
};

constexpr Record kRecords[] = {
    {'I', "Number of atoms", ""},
    {'I', "Info1-9", "."},
    {'C', "Full Title", "."},
    {'C', "Route", "."},
    {'I', "Charge", ""},
    {'I', "Multiplicity", ""},
    {'I', "Number of electrons", ""},
    {'I', "Number of alpha electrons", ""},
    {'I', "Number of beta electrons", ""},
    {'I', "Number of basis functions", ""},
    {'I', "Number of independent functions", ""},
    {'I', "Number of point charges in /Mol/", ""},
    {'I', "Number of translation vectors", ""},
    {'I', "Atomic numbers", "geometry/atomic_numbers"},
    {'R', "Nuclear charges", "geometry/nuclear_charges"},
    {'R', "Current cartesian coordinates", "geometry/positions"},
    {'I', "Number of symbols in /Mol/", ""},
    {'I', "Force Field", ""},
    {'C', "Atom Types", "."},
    {'I', "Int Atom Types", "."},
    {'R', "MM charges", "."},
    {'I', "Integer atomic weights", "."},
    {'R', "Real atomic weights", "."},
    {'I', "Atom fragment info", "."},
    {'I', "Atom residue num", "."},
    {'I', "Nuclear spins", "."},
    {'R', "Nuclear ZEff", "."},
    {'R', "Nuclear ZNuc", "."},
    {'R', "Nuclear QMom", "."},
    {'R', "Nuclear GFac", "."},
    {'I', "MicOpt", "."},
    {'I', "Number of residues", ""},
    {'I', "Number of secondary structures", ""},
    {'I', "Number of contracted shells", ""},
    {'I', "Number of primitive shells", ""},
    {'I', "Pure/Cartesian d shells", ""},
    {'I', "Pure/Cartesian f shells", ""},
    {'I', "Highest angular momentum", ""},
    {'I', "Largest degree of contraction", ""},
    {'I', "Shell types", "basis/shell_types"},
    {'I', "Number of primitives per shell", "basis/shell_primitives"},
    {'I', "Shell to atom map", "basis/shell_atoms"},
    {'R', "Primitive exponents", "basis/exponents"},
    {'R', "Contraction coefficients", "basis/coefficients"},
    {'R', "P(S=P) Contraction coefficients", "basis/sp_coefficients"},
    {'R', "Coordinates of each shell", "."},
    {'R', "Constraint Structure", "."},
    {'I', "Num ILSW", ""},
    {'I', "ILSW", "."},
    {'I', "Num RLSW", ""},
    {'R', "RLSW", "."},
    {'I', "MxBond", ""},
    {'I', "NBond", "."},
    {'I', "IBond", "."},
    {'R', "RBond", "."},
    {'R', "Virial Ratio", ""},
    {'R', "SCF Energy", ""},
    {'R', "MP2 Energy", ""},
    {'R', "Total Energy", ""},
    {'R', "S**2", ""},
    {'R', "S**2 after annihilation", ""},
    {'R', "RMS Force", ""},
    {'R', "RMS Density", ""},
    {'I', "Job Status", ""},
    {'I', "Nuclear derivative order", ""},
    {'R', "External E-field", "."},
    {'I', "IOpCl", ""},
    {'I', "IROHF", ""},
    {'R', "Alpha Orbital Energies", "orbitals/energies:0"},
    {'R', "Beta Orbital Energies", "orbitals/energies:1"},
    {'R', "Alpha MO coefficients", "orbitals/coefficients:0"},
    {'R', "Beta MO coefficients", "orbitals/coefficients:1"},
    {'R', "Orthonormal basis", "."},
    {'R', "Total SCF Density", "."},
    {'R', "Spin SCF Density", "."},
    {'R', "Mulliken Charges", "."},
    {'I', "Optimization MaxStp", ""},
    {'I', "Optimization Job offset", ""},
    {'I', "Optimization Num results per geometry", ""},
    {'I', "Optimization Num geometry variables", ""},
    {'R', "Opt point       1 Results for each geome", "."},
    {'R', "Opt point       1 Geometries", "."},
    {'R', "Opt point       1 Gradient at each geome", "."},
    {'I', "Optimization Number of geometries", "."},
    {'I', "ONIOM Charges", "."},
    {'I', "ONIOM Multiplicities", "."},
    {'I', "Atom Layers", "."},
    {'I', "Atom Modifiers", "."},
    {'I', "Force Field", ""},
    {'C', "Atom Modified Types", "."},
    {'I', "Int Atom Modified Types", "."},
    {'I', "Link Atoms", "."},
    {'R', "Atom Modified MM Charges", "."},
    {'R', "Link Distances", "."},
    {'R', "Cartesian Gradient", "."},
    {'R', "Cartesian Force Constants", "."},
    {'R', "Dipole Moment", "."},
    {'R', "Dipole Derivatives", "."},
    {'R', "Polarizability", "."},
    {'R', "Quadrupole Moment", "."},
    {'R', "QEq coupling tensors", "."},
    {'C', "Gaussian Version", "."},
};

constexpr char kManifest[] =
    R"({"files":[{"path":"a.fchk","type":"file","mode":420,"mtime_ns":17,"size":1,)"
    R"("sha256":"0123456789abcdef","block_crcs":"","part":1,"first_segment":1,"segment_count":1,)"
    R"("first_literal":1},{"path":"dataset","type":"folder"},{"path":"dataset/band_out",)"
    R"("role":"band_out"}],"first":{"arrays":1,"patterns":1,"layouts":1,"calculations":1},)"
    R"("arrays":["entries/a.cube/grid/values","entries/dataset/ri/1_1/coefficients",)"
    R"("entries/a.fchk/basis/exponents","entries/a.fchk/orbitals/coefficients",)"
    R"("entries/a.fchk/records/"],"patterns":[{"axes":[],"real":false},{"axes":[[0,2,1],[1,2,1]],)"
    R"("real":true}],"layouts":[[4,8,"E",2,false,0,false,16,5,0,0,"","\n","\n"]],)"
    R"("calculations":[{"path":"dataset","kind":"librpa"},{"path":"a.cube","kind":"cube"},)"
    R"({"path":"a.fchk","entry":"a.fchk","source_bytes":1,"kind":"fchk","method":"RB3LYP",)"
    R"("basis":"6-31G","formula":"CH"}],"expanded":false,"generation":0,"origin":{}})";

std::string header(const Record& record) {
    std::string line = record.label;
    line.resize(43, ' ');
    line += record.type;
    if (*record.place) return line + "   N=           3\n";
    return line + (record.type == 'I' ? "                0\n" : "      0.000000000000000E+00\n");
}

std::string index_line(const Record& record) {
    std::string line{record.type, '\t'};
    for (const char* c = record.label; *c; ++c) line += *c == '/' ? "%2F" : std::string(1, *c);
    return line + '\t' + record.place + '\n';
}

}  // namespace

std::vector<u8> make_primer() {
    std::string text = kManifest;
    for (const Record& record : kRecords) text += header(record);
    for (const Record& record : kRecords) text += index_line(record);
    return {text.begin(), text.end()};
}

bool suits_primer(const std::vector<u8>& bytes) {
    if (bytes.size() > kLongestPrimedText) return false;
    const std::string_view text(reinterpret_cast<const char*>(bytes.data()), bytes.size());
    const auto holds = [&](std::string_view words) { return text.find(words) != text.npos; };
    return holds("Number of basis functions") || holds("Atomic numbers") || holds(R"({"files":[)");
}

}  // namespace qcv::dense
