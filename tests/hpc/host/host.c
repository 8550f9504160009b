/* A host with an HDF5 error handler and a floating-point environment of its own.
 * Usage: host STORE DAMAGED_STORE OUTPUT. Writes the grid as the library reads it, then as the host's HDF5
 * does.
 */
#include <assert.h>
#include <fenv.h>
#include <hdf5.h>
#include <qcvault.h>
#include <stdio.h>
#include <stdlib.h>

static herr_t count_error(hid_t stack, void *errors) {
    (void)stack;
    ++*(int *)errors;
    return 0;
}

/* Either may open the file first and close it first, and each goes on reading afterwards. */
static void share_the_file(const char *path, hid_t access) {
    qcv_store *first, *second;
    int64_t atoms;
    assert(qcv_open(path, NULL, &first) == QCV_OK);
    const hid_t file = H5Fopen(path, H5F_ACC_RDONLY, access);
    assert(file >= 0);
    assert(qcv_open(path, NULL, &second) == QCV_OK);
    qcv_close(first);
    assert(H5Lexists(file, "grid", H5P_DEFAULT) > 0);
    assert(H5Fclose(file) >= 0);
    assert(qcv_size(second, "atom", &atoms) == QCV_OK && atoms == 3);
    qcv_close(second);
}

int main(int argc, char **argv) {
    int errors = 0;
    int64_t shape[QCV_MAX_RANK];
    qcv_store *store;
    assert(argc == 4);
    share_the_file(argv[1], H5P_DEFAULT);
    const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_fclose_degree(access, H5F_CLOSE_STRONG);
    share_the_file(argv[1], access);
#if H5_VERSION_GE(1, 10, 7) && !(H5_VERS_MINOR == 12 && H5_VERS_RELEASE == 0)
    H5Pset_file_locking(access, 0, 0);
    share_the_file(argv[1], access);
#endif
    H5Pclose(access);

    H5Eset_auto2(H5E_DEFAULT, count_error, &errors);
    const hid_t file = H5Fopen(argv[1], H5F_ACC_RDONLY, H5P_DEFAULT);
    assert(file >= 0);

    fesetround(FE_UPWARD);
    feclearexcept(FE_ALL_EXCEPT);
    assert(qcv_open(argv[2], NULL, &store) == QCV_ERROR_DAMAGED && !store);
    assert(qcv_open(argv[1], NULL, &store) == QCV_OK);
    assert(qcv_shape(store, "grid/values", NULL, NULL, shape) == QCV_OK);
    const size_t size = shape[0] * shape[1] * shape[2] * shape[3];
    double *values = calloc(2 * size, sizeof *values);
    assert(qcv_read(store, "grid/values", QCV_REAL, values, size) == QCV_OK);
    qcv_close(store);
    assert(fegetround() == FE_UPWARD && !fetestexcept(FE_ALL_EXCEPT));
    fesetround(FE_TONEAREST);

    assert(errors == 0);
    assert(H5Dopen2(file, "nothing", H5P_DEFAULT) < 0 && errors == 1);
    const hid_t grid = H5Dopen2(file, "grid/values", H5P_DEFAULT);
    assert(H5Dread(grid, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values + size) >= 0);

    FILE *output = fopen(argv[3], "wb");
    assert(fwrite(values, sizeof *values, 2 * size, output) == 2 * size);
    return fclose(output);
}
