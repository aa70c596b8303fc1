/* Hardware for examples/ads1299_board.c: ten conversions, two of which are read misaligned.
 * It prints what the example gives to the link library, whose calls the linker wraps. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "edge_link.h"

static uint32_t conversions;

void __wrap_edge_link_send(edge_link *link, const int32_t *values, size_t count) {
    printf("%u=%d ", (unsigned)link->counter, (int)values[0]);
    link->counter += (uint32_t)count;
}

uint32_t board_conversions(void) {
    if (conversions > 10) exit(0);
    return conversions++;
}

void board_spi_read(uint8_t *bytes, size_t count) {
    const uint8_t sample = (uint8_t)(conversions - 2);
    const size_t late = sample == 3 || sample == 4;
    memset(bytes, 0, count);
    bytes[late] = 0xC0;
    bytes[late + 5] = sample;
}

uint16_t board_boot_count(void) { return 1; }
void board_uart_write(void *context, const uint8_t *bytes, size_t count) {}
size_t board_uart_read(uint8_t *bytes, size_t most) { return 0; }
void board_buzz(uint32_t milliseconds) {}
void board_set_fault_light(int on) {}
uint32_t board_milliseconds(void) { return 4 * conversions; }
uint8_t board_battery_percent(void) { return 80; }
int board_button(void) { return 0; }
