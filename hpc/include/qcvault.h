// clang-format Language: C
/* Reads qcvault's HDF5 stores from C and C++. docs/reference/c-api.md describes every call.
 *
 * - A call returns QCV_OK or an error code, and never prints or aborts. After an error, the
 *   contents of its buffer are undefined.
 * - The caller owns every buffer. `capacity` counts elements; a complex number is one element.
 * - Where a call reports a `count` or a `length`, a null buffer asks for that alone, and a null
 *   `count` or `length` is ignored. Text ends in a null, which `length` does not count.
 * - Arrays are in C order. Atoms, k-points, spins, frames, fields, entries, members and occurrences are
 *   numbered from 1. Offsets along an axis (`start`, `row`, `column`) count from 0.
 * - Calls are thread-safe. Those on one handle take turns.
 */
#ifndef QCVAULT_H
#define QCVAULT_H

#include <stdint.h>

#if defined(__GNUC__)
#define QCV_API __attribute__((visibility("default")))
#else
#define QCV_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Later versions may add codes. */
enum {
    QCV_OK = 0,
    QCV_ERROR_ARGUMENT = 1,  /* a null pointer, a negative size, an unknown type */
    QCV_ERROR_NOT_FOUND = 2, /* the store has no such thing */
    QCV_ERROR_RANGE = 3,     /* a number or an offset is outside the array */
    QCV_ERROR_BUFFER = 4,    /* the buffer is too small or, in Fortran, of the wrong shape */
    QCV_ERROR_TYPE = 5,      /* the values do not convert to the type asked for */
    QCV_ERROR_FILE = 6,      /* the file cannot be opened */
    QCV_ERROR_FORMAT = 7,    /* it is not a qcvault store in HDF5 */
    QCV_ERROR_VERSION = 8,   /* its format is newer than this library */
    QCV_ERROR_DAMAGED = 9,   /* a checksum fails, or a part is missing */
    QCV_ERROR_MEMORY = 10
};

/* Element types. Values can be read as their own type or as any later one in this list. */
enum {
    QCV_BYTE = 1,   /* uint8_t */
    QCV_INT64 = 2,  /* int64_t */
    QCV_REAL = 3,   /* double */
    QCV_COMPLEX = 4 /* double _Complex, std::complex<double>, or two doubles */
};

enum { QCV_MAX_RANK = 8 };

/* One calculation in an open store. */
typedef struct qcv_store qcv_store;

QCV_API const char *qcv_version(void);

/* Describes this thread's latest error. Valid until its next one. */
QCV_API const char *qcv_error_message(void);

/* ---- Stores and entries ---- */

/* `entry` is a calculation's relative path, or null or "" for the root. On error *store is null. */
QCV_API int qcv_open(const char *path, const char *entry, qcv_store **store);

/* Accepts null. */
QCV_API void qcv_close(qcv_store *store);

/* Bounds the decoded chunks that the handle keeps for partial reads. The default is 64 MiB. */
QCV_API int qcv_set_cache_bytes(qcv_store *store, int64_t bytes);

/* The store's entries, other than the root. */
QCV_API int qcv_entry_count(qcv_store *store, int64_t *count);
QCV_API int qcv_entry_name(qcv_store *store, int64_t number, char *name, int64_t capacity, int64_t *length);

/* ---- Any array or attribute, by its path in the entry, such as "geometry/positions" ---- */

/* The groups and arrays in the group `path`, sorted by name; "" is the entry itself. `is_group` may be null.
 */
QCV_API int qcv_member_count(qcv_store *store, const char *path, int64_t *count);
QCV_API int qcv_member(qcv_store *store, const char *path, int64_t number, int *is_group, char *name,
                       int64_t capacity, int64_t *length);

/* `dimension` is atom, k, spin, state, basis, aux, aux_shrunk, shell, primitive, point, field, frame,
 * frame_field, x, y or z. */
QCV_API int qcv_size(qcv_store *store, const char *dimension, int64_t *size);

/* Sets the first *rank elements of `shape`. Any of the three results may be null. */
QCV_API int qcv_shape(qcv_store *store, const char *path, int *type, int *rank, int64_t shape[QCV_MAX_RANK]);

QCV_API int qcv_read(qcv_store *store, const char *path, int type, void *values, int64_t capacity);

QCV_API int qcv_read_slab(qcv_store *store, const char *path, int rank, const int64_t *start,
                          const int64_t *count, int type, void *values, int64_t capacity);

/* `path` names a group or an array; "" is the entry itself. */
QCV_API int qcv_attribute_numbers(qcv_store *store, const char *path, const char *name, double *values,
                                  int64_t capacity, int64_t *count);
QCV_API int qcv_attribute_text(qcv_store *store, const char *path, const char *name, char *text,
                               int64_t capacity, int64_t *length);

/* ---- k-points ---- */

/* For each k-point, the k-point whose Coulomb matrices stand for it, and its own weight. The weights add up
 * to 1. Either buffer may be null. *count is the number of k-points. */
QCV_API int qcv_kpoint_map(qcv_store *store, int64_t *representatives, double *weights, int64_t capacity,
                           int64_t *count);

/* ---- Eigenvectors. `group` is "orbitals" or "band_path". ---- */

/* [state, basis]. A k-point that the sources lacked is QCV_ERROR_NOT_FOUND. */
QCV_API int qcv_eigenvectors(qcv_store *store, const char *group, int64_t k, int64_t spin, int type,
                             void *values, int64_t capacity);

/* ---- RI coefficients. `group` is "ri" or "ri_shrunk"; i and j are atoms. ---- */

/* [pair, 2], sorted. *count is the number of pairs. */
QCV_API int qcv_ri_pairs(qcv_store *store, const char *group, int64_t *pairs, int64_t capacity,
                         int64_t *count);

/* The numbers of cells, orbitals of i, orbitals of j, and auxiliary functions of i. */
QCV_API int qcv_ri_shape(qcv_store *store, const char *group, int64_t i, int64_t j, int64_t shape[4]);

/* [cell, 3]. *count is the number of cells. */
QCV_API int qcv_ri_cells(qcv_store *store, const char *group, int64_t i, int64_t j, int64_t *cells,
                         int64_t capacity, int64_t *count);

/* [cell, orbital of i, orbital of j, auxiliary function of i] */
QCV_API int qcv_ri_pair(qcv_store *store, const char *group, int64_t i, int64_t j, double *values,
                        int64_t capacity);

/* [orbital of i, orbital of j, auxiliary function of i] */
QCV_API int qcv_ri_block(qcv_store *store, const char *group, int64_t i, int64_t j, const int64_t cell[3],
                         double *values, int64_t capacity);

/* ---- Coulomb matrices. `kind` is "bare", "cut", "cut_unshrunk" or "shrink". ---- */

/* The k-points that have a matrix of any kind, sorted. */
QCV_API int qcv_coulomb_kpoints(qcv_store *store, int64_t *kpoints, int64_t capacity, int64_t *count);

/* The numbers of rows and of columns. */
QCV_API int qcv_coulomb_shape(qcv_store *store, const char *kind, int64_t k, int64_t shape[2]);

/* Puts element (row + r, column + c) in values[r * row_stride + c * column_stride], as QCV_COMPLEX.
 * The strides are (columns, 1) for C order, and (1, leading dimension) for LAPACK's.
 * The Hermitian half is completed; what neither half gives is NaN. */
QCV_API int qcv_coulomb_tile(qcv_store *store, const char *kind, int64_t k, int64_t row, int64_t column,
                             int64_t rows, int64_t columns, int64_t row_stride, int64_t column_stride,
                             void *values, int64_t capacity);

/* ---- Grids and trajectories. A calculation that is not a trajectory has one frame. ---- */

/* [x, y, z], as the source printed them. `field` counts through the fields of all frames. */
QCV_API int qcv_grid_slab(qcv_store *store, int64_t field, const int64_t start[3], const int64_t count[3],
                          double *values, int64_t capacity);

/* The same, but `field` counts within the frame. */
QCV_API int qcv_frame_slab(qcv_store *store, int64_t frame, int64_t field, const int64_t start[3],
                           const int64_t count[3], double *values, int64_t capacity);

/* [atom, 3]. *count is the number of atoms in that frame. */
QCV_API int qcv_frame_positions(qcv_store *store, int64_t frame, double *positions, int64_t capacity,
                                int64_t *count);

/* ---- Checkpoint records, by label. An `occurrence` of 0 is the last. ---- */

/* A scalar has length 1. Logicals are QCV_INT64; text is QCV_BYTE. Either result may be null. */
QCV_API int qcv_record_info(qcv_store *store, const char *label, int64_t occurrence, int *type,
                            int64_t *length);

QCV_API int qcv_record_numbers(qcv_store *store, const char *label, int64_t occurrence, int type,
                               void *values, int64_t capacity);

/* Without trailing blanks. */
QCV_API int qcv_record_text(qcv_store *store, const char *label, int64_t occurrence, char *text,
                            int64_t capacity, int64_t *length);

#ifdef __cplusplus
}
#endif

#endif
