/* Firmware for an eight-channel ADS1299-style board. It has not run on hardware.
 *
 * Provide the board_* functions for your microcontroller. The ADC is expected in continuous-read
 * mode at 250 samples a second, with a gain of 24 and the 4.5 V reference. */
#include "edge_link.h"

uint16_t board_boot_count(void);
uint32_t board_conversions(void); /* counted by the DRDY interrupt */
void board_spi_read(uint8_t *bytes, size_t count);
void board_uart_write(void *context, const uint8_t *bytes, size_t count); /* into a queue */
size_t board_uart_read(uint8_t *bytes, size_t most);                      /* without waiting */
void board_buzz(uint32_t milliseconds);                                   /* without waiting */
void board_set_fault_light(int on);

enum { CHANNELS = 8, STATUS_BYTES = 3 };

static const char *const labels[CHANNELS] = {"FP1", "F7", "T7", "P7", "FP2", "F8", "T8", "P8"};

static void on_event(void *context, uint8_t kind) {
    (void)context;
    if (kind == EDGE_LINK_ALARM) {
        board_buzz(5000);
    } else {
        board_set_fault_light(kind == EDGE_LINK_SIGNAL_LOST);
    }
}

int main(void) {
    static edge_link link;
    const edge_link_config config = {
        .labels = labels,
        .channels = CHANNELS,
        .rate_millihertz = 250000,
        .picovolts_per_count = 22352, /* 4.5 V / 24 / 2^23 */
        .boot = board_boot_count(),
        .write = board_uart_write,
        .on_event = on_event,
    };
    if (edge_link_init(&link, &config)) return 1;

    for (uint32_t handled = board_conversions();;) {
        uint8_t bytes[STATUS_BYTES + 3 * CHANNELS];
        edge_link_receive(&link, bytes, board_uart_read(bytes, sizeof bytes));

        const uint32_t conversions = board_conversions();
        if (conversions == handled) continue;
        edge_link_skip(&link, conversions - handled - 1);
        handled = conversions;

        int32_t values[CHANNELS];
        board_spi_read(bytes, sizeof bytes);
        for (int channel = 0; channel < CHANNELS; ++channel) {
            const uint8_t *b = bytes + STATUS_BYTES + 3 * channel; /* big-endian, signed */
            values[channel] = (int32_t)(int8_t)b[0] * 65536 + (int32_t)b[1] * 256 + b[2];
        }
        edge_link_send(&link, values, 1);
    }
}
