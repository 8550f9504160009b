/* A digest of RI blocks that depends on every bit and on each block's atoms and cell, but not on their order.
 */
#ifndef CHECKSUM_H
#define CHECKSUM_H

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    uint64_t blocks, values, digest;
} Checksum;

/* `key` holds the two atoms and the cell. */
static void add_block(Checksum *checksum, const int64_t key[5], const double *values, int64_t count) {
    uint64_t sum = 0, sum_of_sums = 0, weight = 0;
    for (int64_t i = 0; i < count; ++i) {
        uint64_t bits;
        memcpy(&bits, &values[i], sizeof bits);
        sum_of_sums += sum += bits;
    }
    for (int i = 0; i < 5; ++i) weight = (weight + (uint64_t)key[i]) * UINT64_C(0x9e3779b97f4a7c15);
    checksum->blocks += 1;
    checksum->values += (uint64_t)count;
    checksum->digest += (sum ^ sum_of_sums ^ sum >> 32) * (weight | 1);
}

static void print_checksum(const Checksum *checksum) {
    printf("%" PRIu64 " blocks, %" PRIu64 " values, checksum %016" PRIx64 "\n", checksum->blocks,
           checksum->values, checksum->digest);
}

#endif
