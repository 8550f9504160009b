/* The partial reads of peers.py, through the C library. Prints the last number that it read. */
#include <string.h>

#include "checked.h"

int main(int argc, char **argv) {
    if (argc != 3) return fprintf(stderr, "usage: %s block|k|plane STORE\n", argv[0]), 2;
    qcv_store *store;
    int64_t shape[QCV_MAX_RANK], count;
    double *values;
    check(qcv_open(argv[2], NULL, &store));
    if (strcmp(argv[1], "block") == 0) {
        const int64_t cell[3] = {7, 0, 0};
        check(qcv_ri_shape(store, "ri", 3, 5, shape));
        values = allocate(count = shape[1] * shape[2] * shape[3], sizeof *values);
        check(qcv_ri_block(store, "ri", 3, 5, cell, values, count));
    } else if (strcmp(argv[1], "k") == 0) {
        check(qcv_shape(store, "orbitals/coefficients", NULL, NULL, shape));
        values = allocate(count = 2 * shape[2] * shape[3], sizeof *values);
        check(qcv_eigenvectors(store, "orbitals", 9, 1, QCV_COMPLEX, values, count / 2));
    } else {
        check(qcv_shape(store, "grid/values", NULL, NULL, shape));
        const int64_t start[3] = {0, 100, 0}, extent[3] = {shape[1], 1, shape[3]};
        values = allocate(count = shape[1] * shape[3], sizeof *values);
        check(qcv_grid_slab(store, 1, start, extent, values, count));
    }
    qcv_close(store);
    printf("%.17g\n", values[count - 1]);
    return 0;
}
