// The calls for checkpoint records, which the index finds wherever in the entry they went.
#include <cmath>
#include <sstream>

#include "names.hpp"
#include "store.hpp"

using namespace qcv;

namespace {

using Record = qcv_store::Record;

// Each line holds a kind, a name and a place, with tabs between them.
std::map<std::string, std::vector<Record>> read_index(qcv_store& store) {
    const auto text = store.table<char>(schema::kRecordIndex, QCV_BYTE);
    const auto scalars = store.table<double>(schema::kRecordScalars, QCV_REAL);
    std::map<std::string, std::vector<Record>> records;
    std::istringstream lines(std::string(text.begin(), text.end()));
    std::size_t scalars_used = 0;
    for (std::string kind, name, place;
         std::getline(lines, kind, '\t') && std::getline(lines, name, '\t') && std::getline(lines, place);) {
        if (kind == "-") continue;  // a label that stands alone
        if (kind.size() != 1 || (place.empty() && scalars_used == scalars.size()))
            damaged(schema::join(store.entry.path(), schema::kRecordIndex),
                    "its line for " + name + " is wrong");
        const std::size_t colon = place.find(':');
        records[unescaped(name.substr(0, name.find('#')))].push_back({
            kind[0],
            place == "." ? schema::fill(schema::kRecord, name) : place.substr(0, colon),
            colon == place.npos ? -1 : std::stoll(place.substr(colon + 1)),
            place.empty() ? scalars[scalars_used++] : 0,
        });
    }
    return records;
}

const Record& find_record(qcv_store& store, const char* label, std::int64_t occurrence) {
    const std::string name =
        unescaped(record_name(required(label, "label")));  // a very long one is shortened
    if (!store.records) store.records = read_index(store);
    const auto found = store.records->find(name);
    if (found == store.records->end())
        fail(QCV_ERROR_NOT_FOUND, {"the calculation has no record '", label, "'"});
    const std::vector<Record>& all = found->second;
    return occurrence == 0 ? all.back() : all[position(occurrence, all.size(), "occurrence")];
}

bool is_text(const Record& record) { return record.kind == 'C' || record.kind == 'H'; }

int type_of(qcv_store& store, const Record& record) {
    if (is_text(record)) return QCV_BYTE;
    if (record.kind == 'L') return QCV_INT64;
    if (!record.path.empty()) return store.array(record.path)->type();
    const bool is_whole = std::trunc(record.scalar) == record.scalar && std::fabs(record.scalar) < 0x1p63;
    return record.kind == 'I' && is_whole ? QCV_INT64 : QCV_REAL;
}

Box box_of(const Array& array, const Record& record) {
    Box box = array.whole();
    if (record.spin >= 0) {
        box.start[1] = record.spin;
        box.count[0] = box.count[1] = 1;
    }
    return box;
}

std::string text_of(qcv_store& store, const Record& record) {
    const auto bytes = store.table<char>(record.path, QCV_BYTE);
    std::string text(bytes.begin(), bytes.end());
    return text.erase(text.find_last_not_of(" \t\n\v\f\r") + 1);
}

std::int64_t length_of(qcv_store& store, const Record& record) {
    if (is_text(record)) return text_of(store, record).size();
    if (record.path.empty()) return 1;
    const Box box = box_of(*store.array(record.path), record);
    return volume(box.rank, box.count);
}

}  // namespace

int qcv_record_info(qcv_store* store, const char* label, int64_t occurrence, int* type, int64_t* length) {
    return guarded(store, [&] {
        const Record& record = find_record(*store, label, occurrence);
        if (type) *type = type_of(*store, record);
        if (length) *length = length_of(*store, record);
    });
}

int qcv_record_numbers(qcv_store* store, const char* label, int64_t occurrence, int type, void* values,
                       int64_t capacity) {
    return guarded(store, [&] {
        Record record = find_record(*store, label, occurrence);
        if (is_text(record)) fail(QCV_ERROR_TYPE, {"the record '", label, "' is text"});
        check_conversion(type_of(*store, record), type, schema::fill(schema::kRecord, label));
        if (record.path.empty()) {
            check_buffer(values, capacity, 1);
            return copy({QCV_REAL, &record.scalar, {1}}, {type, values, {1}}, 1, {1});
        }
        const auto array = store->array(record.path);
        array->read(box_of(*array, record), type, values, capacity);
    });
}

int qcv_record_text(qcv_store* store, const char* label, int64_t occurrence, char* text, int64_t capacity,
                    int64_t* length) {
    return guarded(store, [&] {
        const Record& record = find_record(*store, label, occurrence);
        if (!is_text(record)) fail(QCV_ERROR_TYPE, {"the record '", label, "' is not text"});
        give_text(text_of(*store, record), text, capacity, length);
    });
}
