/* Calls that end the program if they fail. */
#ifndef CHECKED_H
#define CHECKED_H

#include <qcvault.h>
#include <stdio.h>
#include <stdlib.h>

static void check(int status) {
    if (status == QCV_OK) return;
    fprintf(stderr, "error: %s\n", qcv_error_message());
    exit(1);
}

/* Never freed: as in the peers, all that was read is in memory at the end. */
static void *allocate(int64_t count, size_t size) {
    void *memory = malloc((size_t)count * size + 1);
    if (memory) return memory;
    perror("error");
    exit(1);
}

#endif
