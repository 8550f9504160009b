/* Loads all RI blocks of a store into memory, through the C library. */
#include "checked.h"
#include "checksum.h"

static void load_pair(qcv_store *store, int64_t i, int64_t j, Checksum *checksum) {
    int64_t shape[4];
    check(qcv_ri_shape(store, "ri", i, j, shape));
    const int64_t block = shape[1] * shape[2] * shape[3];
    int64_t *cells = allocate(3 * shape[0], sizeof *cells);
    double *values = allocate(shape[0] * block, sizeof *values);
    check(qcv_ri_cells(store, "ri", i, j, cells, 3 * shape[0], NULL));
    check(qcv_ri_pair(store, "ri", i, j, values, shape[0] * block));
    for (int64_t cell = 0; cell < shape[0]; ++cell) {
        const int64_t key[5] = {i, j, cells[3 * cell], cells[3 * cell + 1], cells[3 * cell + 2]};
        add_block(checksum, key, values + cell * block, block);
    }
}

int main(int argc, char **argv) {
    if (argc != 2) return fprintf(stderr, "usage: %s STORE\n", argv[0]), 2;
    qcv_store *store;
    int64_t count;
    Checksum checksum = {0, 0, 0};
    check(qcv_open(argv[1], NULL, &store));
    check(qcv_ri_pairs(store, "ri", NULL, 0, &count));
    int64_t *pairs = allocate(2 * count, sizeof *pairs);
    check(qcv_ri_pairs(store, "ri", pairs, 2 * count, NULL));
    for (int64_t pair = 0; pair < count; ++pair)
        load_pair(store, pairs[2 * pair], pairs[2 * pair + 1], &checksum);
    qcv_close(store);
    print_checksum(&checksum);
    return 0;
}
