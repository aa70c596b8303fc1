/* A sensor board for tests: board SAMPLES.i32 FIRST_COUNTER LABEL...
 *
 * Sends 0.1 uV counts at 256 Hz on stdout, then listens on stdin and names events on stderr. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "edge_link.h"

static void transmit(void *context, const uint8_t *bytes, size_t count) {
    (void)context;
    fwrite(bytes, 1, count, stdout);
}

static void on_event(void *context, uint8_t kind) {
    (void)context;
    fprintf(stderr, "event %d\n", kind);
}

int main(int argc, char **argv) {
    const edge_link_config config = {
        (const char *const *)argv + 3, (uint8_t)(argc - 3), 256000, 100000, 1, transmit, on_event, NULL};
    edge_link link;
    int32_t values[4 * EDGE_LINK_MAX_CHANNELS];
    uint8_t byte;
    FILE *file = fopen(argv[1], "rb");
    if (!file || edge_link_init(&link, &config)) return 1;
    link.counter = (uint32_t)strtoul(argv[2], NULL, 10);
    for (size_t count; (count = fread(values, 4u * config.channels, 4, file));) {
        edge_link_send(&link, values, count);
    }
    while (!fflush(stdout) && read(0, &byte, 1) == 1) edge_link_receive(&link, &byte, 1);
    return 0;
}
