/* Each rank reads only its own atom pairs, and its block-cyclic share of a Coulomb matrix.
 * Usage: mpirun -n 2 shares_mpi STORE [BLOCK_SIZE]
 */
#include <complex.h>
#include <mpi.h>
#include <qcvault.h>
#include <stdio.h>
#include <stdlib.h>

/* What a rank reports. All doubles, so that one gather moves it. */
typedef struct {
    double pairs, ri_squares, rows, columns, coulomb_real, coulomb_imaginary;
} Report;

/* One direction of ScaLAPACK's distribution, with the first block on process 0. */
typedef struct {
    int64_t length, block, process, processes;
} Axis;

static void fail(const char *message) {
    fprintf(stderr, "error: %s\n", message);
    MPI_Abort(MPI_COMM_WORLD, 1);
}

static void check(int status) {
    if (status != QCV_OK) fail(qcv_error_message());
}

static void *allocate(int64_t count, size_t size) {
    void *memory = malloc((size_t)count * size + 1);
    if (!memory) fail("out of memory");
    return memory;
}

static int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }

static int64_t local_length(Axis axis) {
    int64_t length = 0;
    for (int64_t start = axis.process * axis.block; start < axis.length; start += axis.processes * axis.block)
        length += smaller(axis.block, axis.length - start);
    return length;
}

static int64_t global_offset(Axis axis, int64_t local) {
    return (local / axis.block * axis.processes + axis.process) * axis.block + local % axis.block;
}

static void read_own_pairs(qcv_store *store, int rank, int ranks, Report *report) {
    int64_t count, shape[4];
    check(qcv_ri_pairs(store, "ri", NULL, 0, &count));
    int64_t *pairs = allocate(2 * count, sizeof *pairs);
    check(qcv_ri_pairs(store, "ri", pairs, 2 * count, NULL));
    for (int64_t pair = rank; pair < count; pair += ranks) {
        const int64_t i = pairs[2 * pair], j = pairs[2 * pair + 1];
        check(qcv_ri_shape(store, "ri", i, j, shape));
        const int64_t size = shape[0] * shape[1] * shape[2] * shape[3];
        double *values = allocate(size, sizeof *values);
        check(qcv_ri_pair(store, "ri", i, j, values, size));
        for (int64_t at = 0; at < size; ++at) report->ri_squares += values[at] * values[at];
        report->pairs += 1;
        free(values);
    }
    free(pairs);
}

static int64_t first_kpoint(qcv_store *store) {
    int64_t count;
    check(qcv_coulomb_kpoints(store, NULL, 0, &count));
    int64_t *kpoints = allocate(count, sizeof *kpoints);
    check(qcv_coulomb_kpoints(store, kpoints, count, NULL));
    const int64_t k = kpoints[0];
    free(kpoints);
    return k;
}

/* `local` ends up as ScaLAPACK wants it: column by column, with `rows` as the leading dimension. */
static void read_own_tiles(qcv_store *store, int rank, int ranks, int64_t block, Report *report) {
    int grid[2] = {0, 0};
    int64_t shape[2];
    const int64_t k = first_kpoint(store);
    MPI_Dims_create(ranks, 2, grid);
    check(qcv_coulomb_shape(store, "bare", k, shape));
    const Axis down = {shape[0], block, rank / grid[1], grid[0]};
    const Axis across = {shape[1], block, rank % grid[1], grid[1]};
    const int64_t rows = local_length(down), columns = local_length(across);
    double complex *local = allocate(rows * columns, sizeof *local);
    for (int64_t column = 0; column < columns; column += block)
        for (int64_t row = 0; row < rows; row += block) {
            const int64_t at = row + column * rows;
            check(qcv_coulomb_tile(store, "bare", k, global_offset(down, row), global_offset(across, column),
                                   smaller(block, rows - row), smaller(block, columns - column), 1, rows,
                                   local + at, rows * columns - at));
        }
    double complex sum = 0; /* weighted by position, so that a misplaced element shows */
    for (int64_t at = 0; at < rows * columns; ++at) sum += (double)(at + 1) * local[at];
    report->rows = (double)rows;
    report->columns = (double)columns;
    report->coulomb_real = creal(sum);
    report->coulomb_imaginary = cimag(sum);
    free(local);
}

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const int64_t block = argc == 3 ? atoi(argv[2]) : 64;
    if (argc < 2 || argc > 3 || block < 1) fail("usage: shares_mpi STORE [BLOCK_SIZE]");

    qcv_store *store;
    Report report = {0}, *reports = allocate(ranks, sizeof *reports);
    check(qcv_open(argv[1], NULL, &store)); /* no call of the library is collective */
    read_own_pairs(store, rank, ranks, &report);
    read_own_tiles(store, rank, ranks, block, &report);
    qcv_close(store);

    const int numbers = sizeof report / sizeof(double);
    MPI_Gather(&report, numbers, MPI_DOUBLE, reports, numbers, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    for (int r = 0; rank == 0 && r < ranks; ++r)
        printf(
            "rank %d: %.0f pairs, sum of squares %.17g; Coulomb share %.0f x %.0f, weighted sum %.17g "
            "%.17g\n",
            r, reports[r].pairs, reports[r].ri_squares, reports[r].rows, reports[r].columns,
            reports[r].coulomb_real, reports[r].coulomb_imaginary);
    free(reports);
    MPI_Finalize();
    return 0;
}
