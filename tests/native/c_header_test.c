#include <string.h>

#include "check.h"
#include "edge_core.h"

int main(void) {
    edge_alarm *alarm = edge_alarm_create(0.5, 2, 3, 10, 100);
    CHECK(!edge_alarm_update(alarm, 10, 0.9));
    CHECK(!edge_alarm_update(alarm, 20, 0.1));
    CHECK(edge_alarm_update(alarm, 30, 0.5));
    CHECK(!edge_alarm_update(alarm, 40, 0.9)); /* refractory */
    CHECK(!edge_alarm_update(alarm, 130, 0.9) && edge_alarm_votes(alarm) == 1); /* expired */
    CHECK(edge_alarm_update(alarm, 140, 0.9));
    edge_alarm_destroy(alarm);

    CHECK(edge_alarm_create(0.5, 4, 3, 10, 100) == NULL);
    CHECK(strstr(edge_last_error(), "k-of-n"));
    return 0;
}
