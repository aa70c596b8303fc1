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

/* A panel adds the host's heartbeat, lead-off, the battery and a button to a link. */

#define EDGE_LINK_SILENCE_MS 5000
#define EDGE_LINK_BATTERY_UNKNOWN 255
#define EDGE_LINK_MAX_PRESSES 4 /* that wait for the host */

/* The host can alarm only in the first state. A later host may give causes beyond these. */
enum {
    EDGE_LINK_HOST_WATCHING = 0,
    EDGE_LINK_HOST_STARTING = 1,
    EDGE_LINK_HOST_POOR_SIGNAL = 2,
    EDGE_LINK_HOST_WRONG_RATE = 3,
    EDGE_LINK_HOST_NO_MODEL = 4,
    EDGE_LINK_HOST_UNDELIVERED = 5,
    EDGE_LINK_HOST_MUTED = 6,
    EDGE_LINK_HOST_UNHEARD = 254, /* no heartbeat since the reset: dead, or too old to send any */
    EDGE_LINK_HOST_SILENT = 255   /* its heartbeat stopped */
};
enum { EDGE_LINK_MARK = 1, EDGE_LINK_CANCEL = 2, EDGE_LINK_HELP = 3 };

typedef struct {
    uint8_t host;           /* read: one of EDGE_LINK_HOST_* */
    uint8_t alarms_waiting; /* read: the host has an alarm that it failed to deliver */
    /* The rest is private. */
    edge_link *link;
    uint32_t leads_off[2], silent_ms, unsent_ms, press_ms[EDGE_LINK_MAX_PRESSES];
    uint16_t first_press;
    uint8_t battery, has_condition, press_count, presses[EDGE_LINK_MAX_PRESSES];
} edge_link_panel;

void edge_link_panel_init(edge_link_panel *panel, edge_link *link);

/* Call this in place of edge_link_receive. */
void edge_link_panel_receive(edge_link_panel *panel, const uint8_t *bytes, size_t count);

/* Call several times a second, by a clock that does not depend on the ADC. It notices silence,
 * and repeats what the host must hear. Returns `host`. */
uint8_t edge_link_panel_tick(edge_link_panel *panel, uint32_t elapsed_ms);

/* `leads_off` has a bit for each channel, the first in bit 0. Call it as often as you like. */
void edge_link_panel_report(edge_link_panel *panel, uint64_t leads_off, uint8_t battery_percent);

/* EDGE_LINK_MARK, EDGE_LINK_CANCEL or EDGE_LINK_HELP. It is sent until the host has it. Returns 0,
 * or -1 if too many are waiting. A call for help is never refused: it replaces the latest of them. */
int edge_link_panel_press(edge_link_panel *panel, uint8_t kind);

#ifdef __cplusplus
}
#endif

#endif
