/* The sensor board's half of the serial link. docs/serial-link.md specifies the protocol.
 *
 * C99, with no heap and no library calls. Call everything from one context, not from interrupts. */
#ifndef EDGE_LINK_H
#define EDGE_LINK_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define EDGE_LINK_MAX_CHANNELS 64
#define EDGE_LINK_MAX_LABEL 16
#define EDGE_LINK_MAX_VALUES 512 /* in one frame */

enum { EDGE_LINK_ALARM = 1, EDGE_LINK_SIGNAL_LOST = 2, EDGE_LINK_SIGNAL_RESTORED = 3 };

typedef struct {
    const char *const *labels; /* one per channel; they must outlive the link */
    uint8_t channels;
    uint32_t rate_millihertz;
    uint32_t picovolts_per_count;
    uint16_t boot; /* should differ after each reset: a stored count, or ADC noise */
    void (*write)(void *context, const uint8_t *bytes, size_t count);
    void (*on_event)(void *context, uint8_t kind); /* once per event; may be NULL */
    void *context;
} edge_link_config;

typedef struct {
    edge_link_config config;
    uint32_t counter; /* of the next sample */
    /* The rest is private. */
    uint32_t until_descriptor, crc, last_event;
    uint8_t heard_event, block_size, received_size;
    uint8_t block[255], received[12];
} edge_link;

/* Returns 0, or -1 if the configuration is out of range. */
int edge_link_init(edge_link *link, const edge_link_config *config);

/* Sends `count` samples of every channel, ordered by time and then channel. Values beyond 24 bits
 * are clipped. The descriptor goes with the first, and then about once a second. */
void edge_link_send(edge_link *link, const int32_t *values, size_t count);

/* Accounts for samples the board itself lost, so that the host sees a gap. */
void edge_link_skip(edge_link *link, uint32_t count);

/* Takes bytes from the host; acknowledges events and calls `on_event`. */
void edge_link_receive(edge_link *link, const uint8_t *bytes, size_t count);

#ifdef __cplusplus
}
#endif

#endif
