#include "store.hpp"

#include "names.hpp"

using namespace qcv;

namespace {

constexpr std::size_t kOpenArrays = 16, kListedNames = 12;

std::vector<std::string> list_entries(const Node& root) {
    std::vector<std::string> names;
    if (const auto entries = root.find(schema::kEntries))
        for (const std::string& member : entries->children()) {
            const Node entry = entries->find(member).value();
            if (!entry.is_group()) continue;
            auto source = entry_source(member);
            if (!source) source = entry.text("source");
            names.push_back(source.value_or(member));
        }
    return names;
}

std::string entries_hint(const Node& root) {
    const std::vector<std::string> names = list_entries(root);
    std::string hint = names.empty() ? "" : "; its entries are ";
    for (std::size_t i = 0; i < std::min(names.size(), kListedNames); ++i) hint += (i ? ", " : "") + names[i];
    return names.size() > kListedNames ? hint + ", ..." : hint;
}

Node open_entry(const Node& root, const std::string& name) {
    if (!name.empty()) {
        if (auto entry = root.find(schema::join(schema::kEntries, entry_member(name))))
            return std::move(*entry);
        if (root.text("source") != name)
            fail(QCV_ERROR_NOT_FOUND, {"the store has no entry '", name, "'", entries_hint(root)});
    }
    return root.find("").value();
}

}  // namespace

qcv_store::qcv_store(const char* file, const std::string& entry_name)
    : file(file), root(open_root(file)), entry(open_entry(root, entry_name)) {}

// Keeps the groups on the way open: with many small pairs, opening them costs as much as reading.
std::optional<Node> qcv_store::find(const std::string& path) {
    const Hdf5Lock lock;
    const Node* parent = &entry;
    std::size_t start = 0;
    for (std::size_t depth = 0, end; (end = path.find('/', start)) != path.npos; ++depth, start = end + 1) {
        const std::string name = path.substr(start, end - start);
        if (depth == ancestors_.size() || ancestors_[depth].first != name) {
            auto group = parent->find(name);
            if (!group) return {};
            ancestors_.erase(ancestors_.begin() + depth, ancestors_.end());
            ancestors_.emplace_back(name, std::move(*group));
        }
        parent = &ancestors_[depth].second;
    }
    return parent->find(path.substr(start));
}

Node qcv_store::node(const std::string& path) {
    if (auto found = find(path)) return std::move(*found);
    const bool is_collection = entry.text("kind").value_or("").empty();
    fail(QCV_ERROR_NOT_FOUND,
         {"the store has no /", schema::join(entry.path(), path), is_collection ? entries_hint(root) : ""});
}

std::shared_ptr<const Array> qcv_store::array(const std::string& path) {
    const std::string full_path = schema::join(entry.path(), path);
    for (auto open = open_arrays_.begin(); open != open_arrays_.end(); ++open)
        if ((*open)->node().path() == full_path) {
            open_arrays_.splice(open_arrays_.begin(), open_arrays_, open);
            return *open;
        }
    Node found = node(path);
    if (!found.is_array()) fail(QCV_ERROR_NOT_FOUND, {"/", full_path, " is a group, not an array"});
    open_arrays_.push_front(std::make_shared<const Array>(std::move(found), decoder_, cache));
    if (open_arrays_.size() > kOpenArrays) open_arrays_.pop_back();
    return open_arrays_.front();
}

std::shared_ptr<const Array> qcv_store::array(const std::string& path, int rank) {
    auto found = array(path);
    if (found->rank() != rank) damaged(found->node().path(), "it has the wrong number of axes");
    return found;
}

const std::vector<std::string>& qcv_store::entry_names() {
    if (!entry_names_) entry_names_ = list_entries(root);
    return *entry_names_;
}

const std::vector<std::string>& qcv_store::members(const std::string& path) {
    if (listed_path_ != path) {
        const Node group = node(path);
        if (!group.is_group()) fail(QCV_ERROR_NOT_FOUND, {"/", group.path(), " is an array, not a group"});
        listed_members_ = group.children();
        listed_path_ = path;
    }
    return listed_members_;
}

const char* qcv_version() { return QCV_VERSION_TEXT; }

int qcv_open(const char* path, const char* entry, qcv_store** store) {
    return guarded(path ? path : "", [&] {
        *required(store, "store") = nullptr;
        *store = new qcv_store(required(path, "path"), entry ? entry : "");
    });
}

void qcv_close(qcv_store* store) { delete store; }

int qcv_set_cache_bytes(qcv_store* store, int64_t bytes) {
    return guarded(store, [&] {
        if (bytes < 0) fail(QCV_ERROR_ARGUMENT, {"the size of the cache is negative"});
        store->cache.set_limit(bytes);
    });
}

int qcv_entry_count(qcv_store* store, int64_t* count) {
    return guarded(store, [&] { *required(count, "count") = store->entry_names().size(); });
}

int qcv_entry_name(qcv_store* store, int64_t number, char* name, int64_t capacity, int64_t* length) {
    return guarded(store, [&] {
        const auto& names = store->entry_names();
        give_text(names[position(number, names.size(), "entry")], name, capacity, length);
    });
}

int qcv_member_count(qcv_store* store, const char* path, int64_t* count) {
    return guarded(store, [&] { *required(count, "count") = store->members(required(path, "path")).size(); });
}

int qcv_member(qcv_store* store, const char* path, int64_t number, int* is_group, char* name,
               int64_t capacity, int64_t* length) {
    return guarded(store, [&] {
        const auto& names = store->members(required(path, "path"));
        const std::string& member = names[position(number, names.size(), "member")];
        if (is_group) *is_group = store->node(schema::join(path, member)).is_group();
        give_text(member, name, capacity, length);
    });
}
