/* Firmware for an eight-channel ADS1299-style board. It has not run on hardware.
 *
 * Provide the board_* functions for your microcontroller. The ADC is expected in continuous-read
 * mode at 250 samples a second, with a gain of 24 and the 4.5 V reference, and with lead-off
 * detection on its positive inputs. */
#include "edge_link.h"

uint16_t board_boot_count(void);
uint32_t board_conversions(void); /* counted by the DRDY interrupt */
void board_spi_read(uint8_t *bytes, size_t count);
void board_uart_write(void *context, const uint8_t *bytes, size_t count); /* into a queue */
size_t board_uart_read(uint8_t *bytes, size_t most);                      /* without waiting */
void board_buzz(uint32_t milliseconds);                                   /* without waiting */
void board_set_fault_light(int on);
uint32_t board_milliseconds(void);
uint8_t board_battery_percent(void);
int board_button(void); /* once for each press: 1 if short, 2 if long, 3 if double; otherwise 0 */

enum { CHANNELS = 8, STATUS_BYTES = 3, STATUS_PREFIX = 0xC };

static const char *const labels[CHANNELS] = {"FP1", "F7", "T7", "P7", "FP2", "F8", "T8", "P8"};

static void on_event(void *context, uint8_t kind) {
    (void)context;
    if (kind == EDGE_LINK_ALARM) board_buzz(5000);
}

static void serve_wearer(edge_link_panel *panel, uint32_t elapsed_ms) {
    const uint8_t before = panel->host, host = edge_link_panel_tick(panel, elapsed_ms);
    board_set_fault_light(host != EDGE_LINK_HOST_WATCHING);
    /* A dead host can call nobody, so the board must. */
    if (host == EDGE_LINK_HOST_SILENT && before != host) board_buzz(300);

    const int press = board_button();
    if (press == 1) edge_link_panel_press(panel, EDGE_LINK_MARK);
    if (press == 2) {
        board_buzz(0);
        edge_link_panel_press(panel, EDGE_LINK_CANCEL);
    }
    if (press == 3) edge_link_panel_press(panel, EDGE_LINK_HELP);
}

int main(void) {
    static edge_link link;
    static edge_link_panel panel;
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
    edge_link_panel_init(&panel, &link);

    for (uint32_t handled = board_conversions(), then = board_milliseconds();;) {
        uint8_t bytes[STATUS_BYTES + 3 * CHANNELS];
        edge_link_panel_receive(&panel, bytes, board_uart_read(bytes, sizeof bytes));
        const uint32_t now = board_milliseconds();
        serve_wearer(&panel, now - then);
        then = now;

        const uint32_t conversions = board_conversions();
        if (conversions == handled) continue;
        edge_link_skip(&link, conversions - handled - 1);
        handled = conversions;

        int32_t values[CHANNELS];
        board_spi_read(bytes, sizeof bytes);
        /* The status word begins with 1100. A read without that is misaligned, and is no EEG. */
        if (bytes[0] >> 4 != STATUS_PREFIX) {
            edge_link_skip(&link, 1);
            continue;
        }
        for (int channel = 0; channel < CHANNELS; ++channel) {
            const uint8_t *b = bytes + STATUS_BYTES + 3 * channel; /* big-endian, signed */
            values[channel] = (int32_t)(int8_t)b[0] * 65536 + (int32_t)b[1] * 256 + b[2];
        }
        /* After the prefix comes a lead-off bit for each positive input. */
        edge_link_panel_report(&panel, (uint8_t)(bytes[0] << 4 | bytes[1] >> 4), board_battery_percent());
        edge_link_send(&link, values, 1);
    }
}
