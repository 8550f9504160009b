/* Prints a few numbers from each part of a calculation.  Usage: summary_c STORE [ENTRY] */
#include <complex.h>
#include <inttypes.h>
#include <qcvault.h>
#include <stdio.h>
#include <stdlib.h>

static void check(int status) {
    if (status == QCV_OK) return;
    fprintf(stderr, "error: %s\n", qcv_error_message());
    exit(1);
}

/* A store has only the parts that its sources had. */
static int found(int status) {
    if (status != QCV_ERROR_NOT_FOUND) check(status);
    return status == QCV_OK;
}

static void *allocate(int64_t count, size_t size) {
    void *memory = malloc((size_t)count * size + 1);
    if (memory) return memory;
    perror("error");
    exit(1);
}

static double sum_of_squares(const double *values, int64_t count) {
    double sum = 0;
    for (int64_t i = 0; i < count; ++i) sum += values[i] * values[i];
    return sum;
}

static void show_geometry(qcv_store *store) {
    int64_t shape[QCV_MAX_RANK];
    if (!found(qcv_shape(store, "geometry/positions", NULL, NULL, shape)) || shape[0] == 0) return;
    const int64_t atoms = shape[0];
    double (*positions)[3] = allocate(atoms, sizeof *positions);
    check(qcv_read(store, "geometry/positions", QCV_REAL, positions, 3 * atoms));
    const double *last = positions[atoms - 1];
    printf("atoms: %" PRId64 "\nlast position: %.17g %.17g %.17g\n", atoms, last[0], last[1], last[2]);
    free(positions);
}

static void show_eigenvectors(qcv_store *store) {
    int64_t states, functions;
    if (!found(qcv_size(store, "basis", &functions))) return;
    check(qcv_size(store, "state", &states));
    double complex *vectors = allocate(states * functions, sizeof *vectors);
    if (found(qcv_eigenvectors(store, "orbitals", 1, 1, QCV_COMPLEX, vectors, states * functions)))
        printf("first state, sum of squares: %.17g\n", sum_of_squares((double *)vectors, 2 * functions));
    free(vectors);
}

static void show_ri(qcv_store *store) {
    int64_t count, shape[4];
    if (!found(qcv_ri_pairs(store, "ri", NULL, 0, &count))) return;
    int64_t *pairs = allocate(2 * count, sizeof *pairs);
    check(qcv_ri_pairs(store, "ri", pairs, 2 * count, NULL));
    double sum = 0;
    for (int64_t pair = 0; pair < count; ++pair) {
        const int64_t i = pairs[2 * pair], j = pairs[2 * pair + 1];
        check(qcv_ri_shape(store, "ri", i, j, shape));
        const int64_t cell_count = shape[0], block_size = shape[1] * shape[2] * shape[3];
        int64_t *cells = allocate(3 * cell_count, sizeof *cells);
        double *block = allocate(block_size, sizeof *block);
        check(qcv_ri_cells(store, "ri", i, j, cells, 3 * cell_count, NULL));
        for (int64_t cell = 0; cell < cell_count; ++cell) {
            check(qcv_ri_block(store, "ri", i, j, &cells[3 * cell], block, block_size));
            sum += sum_of_squares(block, block_size);
        }
        free(block);
        free(cells);
    }
    printf("RI pairs: %" PRId64 "\nRI sum of squares: %.17g\n", count, sum);
    free(pairs);
}

static void show_coulomb(qcv_store *store) {
    int64_t shape[2];
    double complex corner;
    if (!found(qcv_coulomb_shape(store, "bare", 1, shape))) return;
    check(qcv_coulomb_tile(store, "bare", 1, shape[0] - 1, 0, 1, 1, 1, 1, &corner, 1));
    printf("Coulomb, lower left: %.17g %.17g\n", creal(corner), cimag(corner));
}

static void show_grid(qcv_store *store) {
    int64_t shape[QCV_MAX_RANK];
    if (!found(qcv_shape(store, "grid/values", NULL, NULL, shape))) return;
    const int64_t start[3] = {shape[1] / 2, 0, 0}, count[3] = {1, shape[2], shape[3]},
                  size = shape[2] * shape[3];
    double *plane = allocate(size, sizeof *plane);
    check(qcv_grid_slab(store, 1, start, count, plane, size));
    printf("middle plane, sum of squares: %.17g\n", sum_of_squares(plane, size));
    free(plane);
}

int main(int argc, char **argv) {
    if (argc < 2 || argc > 3) return fprintf(stderr, "usage: %s STORE [ENTRY]\n", argv[0]), 2;
    qcv_store *store;
    double energy;
    check(qcv_open(argv[1], argv[2], &store));
    show_geometry(store);
    show_eigenvectors(store);
    show_ri(store);
    show_coulomb(store);
    show_grid(store);
    if (found(qcv_record_numbers(store, "Total Energy", 0, QCV_REAL, &energy, 1)))
        printf("total energy: %.17g\n", energy);
    qcv_close(store);
    return 0;
}
